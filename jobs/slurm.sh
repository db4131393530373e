#!/usr/bin/env bash
# Runs a case to its end, requeueing itself whenever time runs out. A real failure ends the chain.
#   sbatch --ntasks=64 --time=12:00:00 jobs/slurm.sh run case.toml --output runs/mine [--set ...]
#   sbatch --ntasks=64 --time=12:00:00 jobs/slurm.sh mine.py --output runs/mine
#   sbatch --ntasks=16 --cpus-per-task=4 --time=12:00:00 jobs/slurm.sh run case.toml --output runs/mine
# The last is a hybrid job: 16 ranks with 4 threads each.
# Submit it with the environment active. PARBEC_PYTHON and PARBEC_LAUNCHER override the defaults.
#SBATCH --job-name=parbec
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -uo pipefail

# Slurm runs a copy of this file, so it cannot rely on its neighbours.
python=${PARBEC_PYTHON:-python}
read -ra launcher <<<"${PARBEC_LAUNCHER:-}"
if [ ${#launcher[@]} = 0 ]; then
  # Status 75 is no failure, so the first rank to exit with it must not get the others killed.
  # Under pmi2 the survivors of a killed rank would then wait for ever, and --wait bounds that.
  launcher=(srun --kill-on-bad-exit=0 "--wait=${SLURM_WAIT:-60}")
  # Not every Slurm hands this on to srun, which might then bind all threads to one core.
  [ -z "${SLURM_CPUS_PER_TASK:-}" ] || launcher+=("--cpus-per-task=$SLURM_CPUS_PER_TASK")
  # The plugin that suits mpi4py's MPI, if this Slurm has it; otherwise the site's default.
  plugin=$("$python" -m parbec.parallel.launcher)
  if [ -z "${SLURM_MPI_TYPE:-}" ] && [[ $(srun --mpi=list 2>&1) == *"${plugin:-?}"* ]]; then
    launcher+=("--mpi=$plugin")
  fi
fi
folder=
previous=
for word in "$@"; do
  [ "$previous" != --output ] || folder=$word
  [[ $word != --output=* ]] || folder=${word#--output=}
  previous=$word
done
[ -n "$folder" ] || { echo "jobs/slurm.sh needs --output DIR, to resume it" >&2; exit 2; }

# A STOP file carries the warning signal to parbec, whatever the launcher, even during start-up.
interrupted=
trap 'interrupted=yes; mkdir -p "$folder" && touch "$folder/STOP"' USR1
program=(-m parbec)
[[ $1 != *.py ]] || program=()
"${launcher[@]}" "$python" ${program[@]+"${program[@]}"} "$@" --resume &
job=$!
# A trapped signal ends `wait` early.
while kill -0 "$job" 2>/dev/null; do wait "$job"; done
wait "$job"
status=$?
[ -z "$interrupted" ] || rm -f "$folder/STOP" "$folder/STOPPED"

if [ "$status" = 75 ] && [ ! -e "$folder/STOPPED" ]; then
  echo "requeueing job $SLURM_JOB_ID"
  scontrol requeue "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}"
fi
exit "$status"
