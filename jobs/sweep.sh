#!/usr/bin/env bash
# One run for each value of a key, as a Slurm job array; each task requeues itself like slurm.sh.
#   jobs/sweep.sh run case.toml runs/omega model.omega 0.5 0.6 0.7 [-- SBATCH OPTIONS]
# Run n goes to runs/omega/n. Every value is checked before anything is submitted.
set -euo pipefail
[ $# -ge 5 ] || { sed -n '2,4s/^# //p' "$0" >&2; exit 2; }
command=$1 case=$2 folder=$3 key=$4
shift 4

if [ -n "${PARBEC_SWEEP_SCRIPT:-}" ]; then
  values=("$@")
  exec "$PARBEC_SWEEP_SCRIPT" "$command" "$case" --output "$folder/$SLURM_ARRAY_TASK_ID" \
    --set "$key=${values[SLURM_ARRAY_TASK_ID]}"
fi

values=()
while [ $# -gt 0 ] && [ "$1" != -- ]; do
  "${PARBEC_PYTHON:-python}" -m parbec check "$case" --output "$folder" --set "$key=$1" >/dev/null
  values+=("$1")
  shift
done
PARBEC_SWEEP_SCRIPT=$(realpath "$(dirname "$0")/slurm.sh") exec sbatch --job-name=parbec-sweep \
  --array="0-$((${#values[@]} - 1))" --requeue --open-mode=append --signal=B:USR1@120 "${@:2}" \
  "$0" "$command" "$case" "$folder" "$key" "${values[@]}"
