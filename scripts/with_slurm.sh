#!/usr/bin/env bash
# Run a command beside a one-node Slurm, which is started for it and stopped after it.
# Usage: [MAX_ARRAY_SIZE=N] scripts/with_slurm.sh <command> ...
#
# The configuration, munge key, socket and state are temporary: the machine's own are not used.
# Slurm stays on loopback, in a network namespace of its own if we may make one.
set -euo pipefail
[ $# -gt 0 ] || { echo "Usage: $0 <command> ..." >&2 && exit 1; }
PATH=$PATH:/usr/sbin:/sbin

die() {
  echo "$0: $*" >&2
  exit 1
}

for program in mungekey munged slurmctld slurmd sbatch ip ss; do
  command -v $program >/dev/null || die "no $program; install slurm-wlm, munge and iproute2"
done

if [ "$1" = --in-namespace ]; then
  shift
  ip link set lo up
  # Without a second address, glibc takes the machine to have no IPv4, and resolves nothing.
  ip address add 127.0.0.2/8 dev lo
elif unshare --net true 2>/dev/null; then
  exec unshare --net "$0" --in-namespace "$@"
fi

# The daemons listen on whatever the machine's name stands for.
host=$(hostname -s)
address=$(getent -s files ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }') || true
[[ $address == 127.* ]] || die "/etc/hosts does not give $(hostname) a loopback address"

port=$((20000 + RANDOM % 10000))
while [ -n "$(ss -Htan "sport = :$port or sport = :$((port + 1))")" ]; do port=$((port + 2)); done

state=$(mktemp -d /tmp/slurm.XXXXXX) # Short, since it holds sockets.
chmod 711 "$state"
daemons=()
stop() {
  local i
  if [ ${#daemons[@]} = 3 ]; then
    timeout 10 scancel --partition=test || true
    for ((i = 0; i < 50; i++)); do
      [ -n "$(timeout 5 squeue --noheader)" ] || break
      sleep 0.2
    done
  fi
  for ((i = ${#daemons[@]} - 1; i >= 0; i--)); do
    kill "${daemons[i]}" 2>/dev/null || true
    wait "${daemons[i]}" || true
  done
  rm -rf "$state"
}
trap stop EXIT
trap 'exit 143' TERM HUP
trap 'exit 130' INT

# With no configuration, Slurm's programs would ask DNS for a controller.
unset "${!SLURM_@}" "${!SBATCH_@}"
export SLURM_CONF=$state/slurm.conf
mkdir "$state/controller" "$state/node"
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=$host($address)
SlurmctldPort=$port
SlurmdPort=$((port + 1))
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
PlugStackConfig=$state/plugstack.conf
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=2
MaxArraySize=${MAX_ARRAY_SIZE:-1001}
NodeName=$host NodeAddr=$address CPUs=4
PartitionName=test Nodes=ALL Default=YES State=UP
END

# await DESCRIPTION COMMAND...
await() {
  local deadline=$((SECONDS + 60))
  until "${@:2}"; do
    if [ $SECONDS -gt $deadline ] || ! kill -0 "${daemons[-1]}" 2>/dev/null; then
      tail -n 20 "$state"/*.out >&2
      die "$1 did not start"
    fi
    sleep 0.1
  done
}
is_listening() { [ -n "$(ss -Htln "sport = :$1")" ]; }
is_idle() { [ "$(timeout 5 sinfo --noheader --format=%t 2>/dev/null)" = idle ]; }

mungekey --create --keyfile="$state/munge.key"
munged --foreground --origin="$address" --key-file="$state/munge.key" \
  --socket="$state/munge.socket" --pid-file="$state/munged.pid" \
  --seed-file="$state/munged.seed" --log-file="$state/munged.log" &>"$state/munged.out" &
daemons+=($!)
await munged test -S "$state/munge.socket"
slurmctld -D -f "$SLURM_CONF" &>"$state/slurmctld.out" &
daemons+=($!)
await slurmctld is_listening $port
slurmd -D -f "$SLURM_CONF" -N "$host" &>"$state/slurmd.out" &
daemons+=($!)
await slurmd is_idle

if ss -Htln "sport = :$port or sport = :$((port + 1))" | awk '{ print $4 }' | grep -v '^127\.'; then
  die "Slurm is listening beyond loopback"
fi
"$@"
