#!/usr/bin/env bash
# Sets up whatever is missing, then runs parbec on every core: jobs/local.sh [ARGS]
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

"$root/jobs/setup.sh"
# mpirun pipes the ranks' output, so they cannot see for themselves that this is a terminal.
[ ! -t 1 ] || export PARBEC_PROGRESS=${PARBEC_PROGRESS:-bar}
exec "$mpirun" -n "${RANKS:-$(core_count)}" "$python" -m parbec "$@"
