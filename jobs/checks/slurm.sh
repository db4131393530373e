#!/usr/bin/env bash
# Tries jobs/slurm.sh, sweep.sh and scaling.sh under a real one-node Slurm on loopback. Needs root.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"
"$root/jobs/setup.sh"
have slurmctld || apt_install slurmctld slurmd slurm-client munge

scratch=$(mktemp -d)
chmod 755 "$scratch"
cd "$scratch"
daemons=()
finish() {
  scancel --user=root 2>/dev/null || true
  kill "${daemons[@]}" 2>/dev/null || true
  wait
  rm -rf "$scratch"
}
trap finish EXIT

fail() { say "FAILED: $*"; tail -n 30 slurm-*.out ./*.log; exit 1; }
await() {
  for _ in $(seq 600); do
    if "$@" >/dev/null 2>&1; then return; fi
    sleep 0.5
  done
  fail "timed out waiting for: $*"
}
is() { scontrol show job "$1" | grep -q "$2"; }
queue_is_empty() { [ -z "$(squeue --noheader)" ]; }

host=$(hostname -s)
export SLURM_CONF=$scratch/slurm.conf PARBEC_PYTHON=$python
cat >"$SLURM_CONF" <<CONF
ClusterName=parbec
SlurmctldHost=$host(127.0.0.1)
NodeName=$host NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=ALL Default=YES State=UP
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$scratch/munge.socket,cred_expire=5
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/controller.pid
SlurmdPidFile=$scratch/node.pid
SlurmctldLogFile=$scratch/controller.log
SlurmdLogFile=$scratch/node.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SchedulerParameters=sched_interval=1
ReturnToService=2
CONF
mkdir state spool
(umask 077; head -c 128 /dev/urandom >munge.key)
munged --foreground --force --key-file=munge.key --socket="$scratch/munge.socket" \
  --pid-file=munge.pid --seed-file=munge.seed >munge.log 2>&1 &
daemons+=($!)
await test -S munge.socket
slurmctld -D >/dev/null 2>&1 &
daemons+=($!)
slurmd -D >/dev/null 2>&1 &
daemons+=($!)
await bash -c 'sinfo --noheader | grep -q idle'

small=(--set 'grid.shape=[96, 80]' --set time.end=20 --set output.snapshot_every=5)
say "a job is interrupted, requeues itself and finishes"
job=$(sbatch --parsable --ntasks=2 "$root/jobs/slurm.sh" run rabi "${small[@]}" --output queued)
await test -e queued/snapshots/000001.h5
scancel --batch --signal=USR1 "$job"
await is "$job" Restarts=1
await is "$job" JobState=COMPLETED
grep -q 'resuming at' "slurm-$job.out" || fail "the second job did not resume"
"$python" -m parbec run rabi "${small[@]}" --output unbroken >/dev/null
PYTHONPATH=$root "$python" -c 'from tests.support import assert_same_run as same; same("queued", "unbroken")'

say "a failure, and a user's STOP file, each end the chain"
job=$(sbatch --parsable --ntasks=2 "$root/jobs/slurm.sh" run rabi --set model.bta=1 --output bad)
await is "$job" 'ExitCode=2:0'
mkdir halted && touch halted/STOP
job=$(sbatch --parsable --ntasks=2 "$root/jobs/slurm.sh" run rabi --output halted)
await is "$job" 'ExitCode=75:0'
await queue_is_empty
is "$job" Restarts=0 || fail "a stopped job was requeued"

say "a killed rank ends the job"
# PMIx ends such a job by itself, but pmi2 does not. Not every MPI speaks pmi2, so a sleep stands in
# for the survivor's wait in a collective call.
cat >dies.py <<SCRIPT
import os
import signal
import time

if os.environ["SLURM_PROCID"] == "1":
    os.kill(os.getpid(), signal.SIGKILL)
time.sleep(3600)
SCRIPT
job=$(SLURM_MPI_TYPE=pmi2 SLURM_WAIT=5 sbatch --parsable --ntasks=2 "$root/jobs/slurm.sh" dies.py --output died)
await is "$job" JobState=FAILED

say "a sweep, one of whose tasks is interrupted"
job=$("$root/jobs/sweep.sh" run rabi sweep model.omega 0.1 0.2 -- --parsable --ntasks=1)
await test -e sweep/1/snapshots/000001.h5
scancel --batch --signal=USR1 "${job}_1"
await queue_is_empty
grep -q 'omega = 0.2' sweep/1/case.toml || fail "the sweep lost its value"
grep -q 'resuming at' sweep/1/run.log || fail "the task did not resume"
[ "$(cat sweep/*/run.log | grep -c 'output is in')" = 2 ] || fail "the sweep did not finish"

say "the scaling job"
TURNS=1 sbatch --wait --ntasks=2 "$root/jobs/scaling.sh" scaling 32 >/dev/null
test -e scaling/scaling.png || fail "no scaling plot"
say "all Slurm checks passed"
