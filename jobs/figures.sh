#!/usr/bin/env bash
# Redraws the paper's Figs. 1 to 6 and the other examples: jobs/figures.sh [WORK [PICTURES]]
# Runs go to WORK and are resumed if present. About 15 minutes on two cores.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
work=$(realpath -m "${1:-runs/figures}")
pictures=${2:-$root/docs/figures}

solve() { "$root/jobs/local.sh" "$1" "$2" --output "$work/$2" --resume "${@:3}"; }

for name in lattice interlaced-lattices rotating-dipolar; do
  solve ground-state "$name"
done
for name in $("$python" -m parbec examples | cut -d' ' -f1); do
  case $name in
    lattice | interlaced-lattices | rotating-dipolar) ;;
    fig[2-6]-*)
      solve run "$name" --set initial.kind=file --set "initial.path=$work/lattice/snapshots/000000.h5"
      ;;
    fig1-3d-anisotropic) solve run "$name" --set time.end=2 ;;
    *) solve run "$name" ;;
  esac
done
"$python" "$root/jobs/draw_figures.py" "$work" "$pictures"
