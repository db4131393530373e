#!/usr/bin/env bash
# Times a git revision against the working tree, in turns, and prints the median speed-ups:
#   jobs/checks/speedup.sh REVISION [LOAD...] [--ranks P] [--threads N] [--turns N]
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"
"$root/jobs/setup.sh"

# The first release needs Numba, which stays out of the environment.
needs_numba() { git -C "$root" grep -qE -e '^ *(import|from) numba' "$1" -- parbec 2>/dev/null; }
if [[ ${1:--} != -* ]] && needs_numba "$1" && ! "$python" -c 'import numba' 2>/dev/null; then
  [ -d "$venv/numba" ] || "$python" -m pip install --quiet --target "$venv/numba" numba
  export PARBEC_REVISION_PACKAGES=$venv/numba
fi
export OPENBLAS_NUM_THREADS=1 MPIRUN=$mpirun
exec "$python" "$root/jobs/checks/speedup.py" "$@"
