#!/usr/bin/env bash
# Runs a command beside a throwaway one-node Slurm. Needs Debian or Ubuntu, and root.
# Everything lives in a temporary folder, and in network and process namespaces that have only loopback.
set -euo pipefail

if [ -z "${INSIDE_SLURM_NAMESPACE:-}" ]; then
  [ "$(id -u)" = 0 ] || { echo "This installs and starts Slurm, so it needs root." >&2; exit 2; }
  if ! command -v slurmctld >/dev/null || ! command -v munged >/dev/null || ! command -v ip >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends slurm-wlm munge iproute2 >/dev/null
  fi
  # When this script ends, so does everything else in its process namespace.
  INSIDE_SLURM_NAMESPACE=1 exec unshare --net --uts --pid --fork --kill-child --mount-proc "$0" "$@"
fi

hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # getaddrinfo finds nothing while 127.0.0.1 is the only address

home=$(mktemp -d)
trap 'rm -rf "$home"' EXIT
chmod 755 "$home"
mkdir "$home/state" "$home/spool"
mungekey --create --keyfile "$home/munge.key"
munged --foreground --force --key-file "$home/munge.key" --socket "$home/munge.socket" \
  --pid-file "$home/munged.pid" --seed-file "$home/munged.seed" >"$home/munged.log" 2>&1 &

export SLURM_CONF=$home/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=crsim
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$home/munge.socket
SlurmUser=root
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
ReturnToService=2
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=main Nodes=localhost Default=YES MaxTime=INFINITE State=UP
CONF

for _ in $(seq 50); do [ -S "$home/munge.socket" ] && break; sleep 0.1; done
slurmctld -D >"$home/slurmctld.log" 2>&1 &
slurmd -D >"$home/slurmd.log" 2>&1 &
idle() { [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ]; }
for _ in $(seq 60); do idle && break; sleep 1; done
idle || { echo "Slurm did not start:" >&2; tail -n 20 "$home"/*.log >&2; exit 1; }

sinfo
"$@"
