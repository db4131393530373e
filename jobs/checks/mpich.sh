#!/usr/bin/env bash
# Runs the MPI tests under Debian's MPICH, in an environment of its own: jobs/checks/mpich.sh
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"

# Open MPI first: it has the higher priority, and so stays the plain `mpirun`.
PARBEC_VENV= "$root/jobs/setup.sh"
have mpicc.mpich || apt_install mpich libmpich-dev
export MPICC=mpicc.mpich MPIRUN=mpirun.mpich PARBEC_VENV=${PARBEC_VENV:-$root/.venv-mpich}
"$root/jobs/setup.sh" --dev

# A waiting MPICH rank spins, so with more ranks than cores every message costs a time slice.
# This makes its polling, which goes through UCX on Debian, give way instead.
cc -shared -fPIC -o "$PARBEC_VENV/give-way.so" -x c - <<'C'
#define _GNU_SOURCE
#include <dlfcn.h>
#include <sched.h>
unsigned ucp_worker_progress(void *worker) {
  static unsigned (*poll)(void *);
  if (!poll) poll = dlsym(dlopen("libucp.so.0", RTLD_LAZY), "ucp_worker_progress");
  unsigned events = poll(worker);
  if (!events) sched_yield();
  return events;
}
C
LD_PRELOAD=$PARBEC_VENV/give-way.so exec "$root/jobs/test.sh" mpi
