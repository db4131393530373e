#!/usr/bin/env bash
# Times parbec against XMDS2, PyGPE and the paper's scheme as printed, on one core, and draws
# the error of each scheme against its time: jobs/peers.sh [FOLDER]. About 15 minutes.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
folder=$(realpath -m "${1:-runs/peers}")
"$root/jobs/setup.sh"
have xmds2 || apt_install xmds2
mkdir -p "$folder"
cd "$folder"

# Beside the results, not in the environment: the peers are no dependencies.
[ -d packages/pygpe ] || "$python" -m pip install --quiet --no-deps --target packages pygpe==2.0.4
export PYTHONPATH=$folder/packages OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
"$python" "$root/jobs/peers/by_size.py" | tee by-size.txt
"$python" "$root/jobs/peers/per_step.py" | tee per-step.txt
"$python" "$root/jobs/peers/to_accuracy.py" | tee to-accuracy.txt
