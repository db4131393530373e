#!/usr/bin/env bash
# Runs parbec on two hosts, made of network namespaces on this machine. Needs root and Open MPI.
#   jobs/checks/hosts.sh short           agreement, parallel HDF5, cold caches, traffic, a killed host
#   jobs/checks/hosts.sh full            also two ranks a host, and the first host killed
#   jobs/checks/hosts.sh speed REVISION  a step's time against a git revision, on slowed links
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"
extent=${1:-short} revision=${2:-HEAD}
case $extent in short | full | speed) ;; *) sed -n '2,5s/^# //p' "$0" >&2; exit 2 ;; esac
"$root/jobs/setup.sh" --dev
have ip || apt_install iproute2 || true

hosts=("parbec-$$-a" "parbec-$$-b") subnet=10.213.7
if ! { have ip && unshare -u true && ip netns add "${hosts[0]}"; } 2>/dev/null; then
  say "SKIPPED: the check on several hosts, as network namespaces cannot be made here"
  exit 0
fi
scratch=$(mktemp -d)
cd "$scratch"
# Only this script's own processes are in its namespaces.
halt() { ip netns pids "$1" | xargs -r kill -KILL 2>/dev/null || true; }
finish() {
  for host in "${hosts[@]}"; do
    halt "$host"
    ip netns delete "$host" 2>/dev/null || true
  done
  rm -rf "$scratch"
}
trap finish EXIT
fail() { tail -n 12 ./*.out; say "FAILED: $*"; exit 1; }

ip netns add "${hosts[1]}"
ip link add wire netns "${hosts[0]}" type veth peer name wire netns "${hosts[1]}"
for n in 0 1; do
  ip -n "${hosts[n]}" address add "$subnet.$((n + 1))/24" dev wire
  ip -n "${hosts[n]}" link set wire up
  ip -n "${hosts[n]}" link set lo up
  mkdir -p "host-$n/tmp"
  # Runs a command on that host, which has a name, a temporary folder and a cache of its own.
  cat >"on-$n" <<HOST
#!/bin/sh
export TMPDIR="$scratch/host-$n/tmp" PARBEC_CACHE_DIR="$scratch/host-$n/cache"
exec ip netns exec "${hosts[n]}" unshare -u sh -c 'hostname "${hosts[n]}" && exec "\$@"' - "\$@"
HOST
done
printf '#!/bin/sh\nshift\nexec "%s/on-1" sh -c "$*"\n' "$scratch" >agent
cat >launch <<LAUNCH
#!/bin/sh
slots=\$((\$2 / 2))
exec "$scratch/on-0" "$mpirun" --host "$subnet.1:\$slots,$subnet.2:\$slots" --bind-to none --mca pml ob1 \\
  --mca btl self,vader,tcp --mca btl_tcp_if_include $subnet.0/24 --mca oob_tcp_if_include $subnet.0/24 \\
  --mca plm_rsh_agent "$scratch/agent" --mca mpi_yield_when_idle \$((slots > 1)) "\$@"
LAUNCH
chmod +x on-0 on-1 agent launch
export OPENBLAS_NUM_THREADS=1

if [ "$extent" = speed ]; then
  for rate in 40gbit 4gbit 1gbit; do
    say "a 128^3 step against $revision, at $rate"
    for n in 0 1; do "./on-$n" tc qdisc replace dev wire root tbf rate $rate burst 512k latency 20ms; done
    MPIRUN=$scratch/launch "$root/jobs/checks/speedup.sh" "$revision" 128^3 --ranks 2 --turns 5
  done
  exit
fi

case=(run fig1-3d-anisotropic --set 'grid.shape=[48, 40, 36]' --set time.dt=0.002 --set time.end=2
  --set output.observables_every=0.05 --set output.snapshot_every=0.25 --set output.checkpoint_every=0.2s)
on_both() { timeout 300 ./launch -n "$1" "$python" "${@:2}" </dev/null; }
same() { PYTHONPATH=$root "$python" -c "from tests.support import assert_same_run as same; same('$1', 'alone')"; }
"$python" -m parbec "${case[@]}" --output alone >alone.out 2>&1

agree() {
  say "$1 ranks on two hosts agree with one"
  on_both "$1" -m parbec "${case[@]}" --output "on-$1-ranks" >agree.out 2>&1 || fail "the run failed"
  grep -q "process grid: $(($1 / 2)) x 2" agree.out || fail "z is not split across the hosts"
  if grep -q 'in turn' agree.out; then fail "HDF5 was not parallel"; fi
  same "on-$1-ranks"
}
agree 2
grep -q 'compiling code' agree.out && [ -d host-1/cache/kernels ] || fail "the caches were not cold"

carried() { ./on-0 cat /sys/class/net/wire/statistics/{rx,tx}_bytes | paste -sd+; }
steps() {
  local before=$(($(carried)))
  on_both 2 -c "import parbec
model = parbec.Model(beta=100, omega=0.7)
state = parbec.State.gaussian(model, parbec.Grid([64] * 3, [(-8, 8)] * 3))
parbec.Simulation(model, state, 1e-3).advance($1e-3)" >steps.out 2>&1 || fail "the steps failed"
  echo $(($(carried) - before))
}
hundredths=$((($(steps 90) - $(steps 10)) * 100 / (80 * 64 ** 3)))
say "the link carries $((hundredths / 100)).$(printf %02d $((hundredths % 100))) bytes a point and step"
((hundredths >= 800 && hundredths <= 880)) || fail "that should be from 8 to 8.8"

survive() {
  say "host $1 is killed in mid-run: the job ends, and resumes on the other"
  on_both 2 -m parbec "${case[@]}" --output "killed-$1" >killed.out 2>&1 &
  local job=$! status=0
  until [ -e "killed-$1/snapshots/000002.h5" ]; do
    kill -0 "$job" || fail "the job ended too soon"
    sleep 0.02
  done
  halt "${hosts[$1]}"
  wait "$job" || status=$?
  ((status != 0 && status != 124)) || fail "the job hung, or ended well"
  for _ in $(seq 300); do [ -n "$(ip netns pids "${hosts[1 - $1]}")" ] && sleep 0.1; done || true
  [ -z "$(ip netns pids "${hosts[1 - $1]}")" ] || fail "ranks were left behind"
  "./on-$((1 - $1))" "$python" -m parbec "${case[@]}" --output "killed-$1" --resume >resumed.out 2>&1
  grep -q 'resuming at' resumed.out || fail "it did not resume"
  same "killed-$1"
}
survive 1

if [ "$extent" = full ]; then
  agree 4
  survive 0
fi
say "all checks on several hosts passed"
