#!/usr/bin/env bash
# Sets up whatever is missing, then runs parbec on every core: jobs/local.sh [ARGS]
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

"$root/jobs/setup.sh"
export OMPI_MCA_orte_execute_quiet=1 # parbec explains its own exit status
exec "$mpirun" -n "${RANKS:-$(core_count)}" "$python" -m parbec "$@"
