#!/usr/bin/env bash
# One run for each value of a key, as a Slurm job array; each task requeues itself like slurm.sh.
#   jobs/sweep.sh run case.toml runs/omega model.omega 0.5 0.6 0.7 [-- SBATCH OPTIONS]
# Run n goes to runs/omega/n. Every value is checked before anything is submitted.
set -euo pipefail

# A task is told everything in its arguments, since `sbatch --export=NONE` passes no variable on.
if [ "${1:-}" = --task ]; then
  script=$2 command=$5 case=$6 folder=$7 key=$8 values=("${@:9}")
  export PARBEC_PYTHON=$3 PARBEC_LAUNCHER=$4 SLURM_EXPORT_ENV=ALL
  exec "$script" "$command" "$case" --output "$folder/$SLURM_ARRAY_TASK_ID" \
    --set "$key=${values[SLURM_ARRAY_TASK_ID]}"
fi

[ $# -ge 5 ] || { sed -n '2,4s/^# //p' "$0" >&2; exit 2; }
command=$1 case=$2 folder=$3 key=$4
shift 4
values=()
while [ $# -gt 0 ] && [ "$1" != -- ]; do
  values+=("$1")
  shift
done
options=("${@:2}")

ranks=()
if [[ " ${options[*]:-} " =~ \ (-n\ ?|--ntasks[=\ ])([0-9]+)\  ]]; then
  ranks=(--ranks "${BASH_REMATCH[2]}")
fi
python=$(command -v "${PARBEC_PYTHON:-python}") || { echo "no ${PARBEC_PYTHON:-python} found" >&2; exit 2; }
for value in "${values[@]}"; do
  "$python" -m parbec check "$case" --queued ${ranks[@]+"${ranks[@]}"} --output "$folder" --set "$key=$value" >/dev/null
done
exec sbatch --job-name=parbec-sweep --array="0-$((${#values[@]} - 1))" --requeue --open-mode=append \
  --signal=B:USR1@120 ${options[@]+"${options[@]}"} "$0" --task "$(realpath "$(dirname "$0")/slurm.sh")" \
  "$python" "${PARBEC_LAUNCHER:-}" "$command" "$case" "$folder" "$key" "${values[@]}"
