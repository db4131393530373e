#!/usr/bin/env bash
# Runs a case to its end, resubmitting itself whenever time runs out. A real failure ends the chain.
# Copy it, edit the resources and the four settings, and submit the copy: qsub pbs.sh
# For a hybrid job of 8 ranks on a node with 4 threads each, select ncpus=32:mpiprocs=8:ompthreads=4,
# and have Open MPI give each rank its cores: export PARBEC_LAUNCHER="mpirun --map-by ppr:8:node:PE=4"
#PBS -N parbec
#PBS -l select=2:ncpus=32:mpiprocs=32
#PBS -l walltime=12:00:00
#PBS -j oe
#PBS -V
set -uo pipefail

case=${CASE:-case.toml}
folder=${OUTPUT:-runs/pbs}
walltime=${WALLTIME:-11:50:00} # PBS tells a job no deadline: keep this below the limit above
script=${SCRIPT:-pbs.sh}       # this file, as seen from where you run qsub

cd "$PBS_O_WORKDIR" || exit 1
read -ra launcher <<<"${PARBEC_LAUNCHER:-mpirun}"
"${launcher[@]}" "${PARBEC_PYTHON:-python}" -m parbec run "$case" --output "$folder" --resume --walltime "$walltime"
status=$?
if [ "$status" = 75 ] && [ ! -e "$folder/STOPPED" ]; then
  exec qsub "$script"
fi
exit "$status"
