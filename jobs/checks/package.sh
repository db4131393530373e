#!/usr/bin/env bash
# Installs parbec into a fresh environment outside the checkout, with the stock serial h5py,
# and runs it there: jobs/checks/package.sh wheel|git [--lowest]
#   wheel     a wheel built from the sdist
#   git       this repository's HEAD, by URL
#   --lowest  every dependency at its lower bound (Python 3.11 or 3.12), and the serial tests too
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"
kind=${1:-wheel} lowest=${2:-}
"$root/jobs/setup.sh" --dev
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
allow_oversubscription
export PARBEC_CACHE_DIR=$scratch/cache CFLAGS="-O0 -g0"

quietly() { "$@" >log 2>&1 || { cat log; return 1; }; }

if [ "$kind" = git ]; then
  wanted=("parbec${lowest:+[plot,test]} @ git+file://localhost$root")
else
  quietly "$python" -m build --outdir dist "$root"
  wanted=("$(echo dist/*.whl)${lowest:+[plot,test]}")
fi
if [ -n "$lowest" ]; then
  mapfile -t -O 1 wanted < <(sed -n '/^install_requires/,/^test =/s/^ \+\(.*\)>=/\1==/p' "$root/setup.cfg")
fi
say "installing ${wanted[*]}"
"$python" -m venv fresh
quietly fresh/bin/pip install "${wanted[@]}"
chmod -R a-w fresh/lib/*/site-packages/parbec
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT

test -f fresh/lib/*/site-packages/parbec/py.typed
fresh/bin/parbec info | tee info
grep -q 'HDF5: .*serial' info
"$mpirun" -n 2 fresh/bin/python -m parbec </dev/null
[ "$(grep -c 'in turn' runs/*/run.log)" = 1 ]
if grep warning runs/*/run.log; then exit 1; fi
fresh/bin/parbec verify
if [ -n "$lowest" ]; then
  cd "$root"
  "$scratch/fresh/bin/python" -m pytest -q --ignore tests/mpi --numprocesses 2
fi
say "the $kind installation works"
