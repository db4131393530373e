#!/usr/bin/env bash
# Redraws the paper's Figs. 1 to 6 and the other examples: jobs/figures.sh [WORK [PICTURES]]
# Runs go to WORK and are resumed if present. It fails if any has warned. About 20 minutes on two cores.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
work=$(realpath -m "${1:-runs/figures}")
pictures=${2:-$root/docs/figures}

solve() { "$root/jobs/local.sh" "$1" "$2" --output "$work/$2" --resume "${@:3}"; }

for name in $("$python" -m parbec examples | cut -d' ' -f1); do
  case $name in
    fig1-3d-anisotropic) solve run "$name" --set time.end=2 ;;
    tkachenko) solve modes "$name" --count 15 ;;
    hysteresis) solve scan "$name" model.omega 0.1:0.7:0.05 --back ;;
    *)
      if grep -q '^\[time\]' "$root/parbec/examples/$name.toml"; then
        solve run "$name"
      else
        solve ground-state "$name"
      fi
      ;;
  esac
done
"$root/jobs/local.sh" expand "$work/free-flight/snapshots/000000.h5" --time "25 ms" \
  --output "$work/free-flight/flight.h5" --overwrite 2>&1 | tee "$work/free-flight/flight.log"
"$python" "$root/jobs/draw_figures.py" "$work" "$pictures"
! grep -r --include="*.log" "warning: " "$work"
