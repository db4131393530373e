#!/usr/bin/env bash
# Strong and weak scaling on 1, 2, 4, ... ranks, as JSON and a plot in FOLDER.
#   jobs/scaling.sh [FOLDER [N]]                          on this machine
#   sbatch --ntasks=256 jobs/scaling.sh [FOLDER [N]]      under Slurm, with the environment active
# Strong scaling keeps N^3 points; weak scaling keeps N^3/2 points a rank. The rank counts take
# TURNS turns (5), so that a machine's changing speed falls on all alike, and the medians count.
#SBATCH --job-name=parbec-scaling
#SBATCH --exclusive
#SBATCH --time=01:00:00
set -euo pipefail
folder=${1:-runs/scaling}
n=${2:-256}
export PARBEC_THREADS=${PARBEC_THREADS:-1} # or a lone rank might take every core

if [ -n "${SLURM_NTASKS:-}" ]; then
  python=${PARBEC_PYTHON:-python}
  most=$SLURM_NTASKS
  read -ra launcher <<<"${PARBEC_LAUNCHER:-srun --kill-on-bad-exit=1 --mpi=${SLURM_MPI_TYPE:-$("$python" -m parbec.parallel.launcher)}}"
else
  source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
  "$root/jobs/setup.sh"
  most=$(core_count)
  launcher=("$mpirun")
fi

bench() {
  "${launcher[@]}" -n "$2" "$python" -m parbec bench --shape "$3" --no-yardsticks --repeats 3 --json "$folder/$1-$2-$turn.json"
}

mkdir -p "$folder"
for turn in $(seq "${TURNS:-5}"); do
  weak=($((n / 2)) "$n" "$n")
  for ((ranks = 1, axis = 0; ranks <= most; ranks *= 2, axis = (axis + 1) % 3)); do
    bench strong "$ranks" "${n}x${n}x${n}" >/dev/null
    bench weak "$ranks" "${weak[0]}x${weak[1]}x${weak[2]}" >/dev/null
    weak[axis]=$((2 * weak[axis]))
  done
done
"${launcher[@]}" -n 1 "$python" -m parbec plot-scaling "$folder"/{strong,weak}-*.json --output "$folder/scaling.png"
