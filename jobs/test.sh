#!/usr/bin/env bash
# Sets up whatever is missing, then runs the serial and the MPI tests: jobs/test.sh [all|serial|mpi]
# Without an argument it leaves out the long tests, and so takes under ten minutes.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
part=${1:-quick}
case $part in quick | all | serial | mpi) ;; *) say "usage: jobs/test.sh [all|serial|mpi]"; exit 2 ;; esac

"$root/jobs/setup.sh" --dev
cd "$root"
allow_oversubscription
export OPENBLAS_NUM_THREADS=1
wanted="(long or not long)"
[ "$part" != quick ] || wanted="not long"

if [ "$part" != serial ]; then
  for ranks in 2 3 4 6; do
    say "MPI tests on $ranks ranks"
    selection=(-m "$wanted")
    [ "$ranks" = 4 ] || selection=(-m "$wanted and not pencil_grid")
    case $part-$ranks in quick-2 | quick-6) selection+=(-k "dynamics or ragged") ;; esac
    tests=("$python" -m pytest -q --color=no -p no:cacheprovider tests/mpi --with-mpi --ranks "$ranks" "${selection[@]}")
    # One report is enough; a failure on any rank is printed as it aborts the job.
    timeout 600 "$mpirun" -n 1 "${tests[@]}" : -n $((ranks - 1)) bash -c 'exec "$@" >/dev/null' - "${tests[@]}" </dev/null
  done
fi
if [ "$part" != mpi ]; then
  say "serial tests"
  "$python" -m pytest -q --ignore tests/mpi --numprocesses 2 --dist worksteal -m "$wanted"
fi
