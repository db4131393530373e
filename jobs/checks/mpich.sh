#!/usr/bin/env bash
# Runs the MPI tests under Debian's MPICH, in an environment of its own: jobs/checks/mpich.sh
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"

# Open MPI first: it has the higher priority, and so stays the plain `mpirun`.
"$root/jobs/setup.sh"
have mpicc.mpich || apt_install mpich libmpich-dev
MPICC=mpicc.mpich MPIRUN=mpirun.mpich PARBEC_VENV=${PARBEC_VENV:-$root/.venv-mpich} exec "$root/jobs/test.sh" mpi
