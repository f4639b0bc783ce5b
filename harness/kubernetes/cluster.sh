#!/usr/bin/env bash
# The test cluster of this checkout: one real Kubernetes node in Linux namespaces of its own.
set -euo pipefail

harness=$(cd "$(dirname "$0")" && pwd)
checkout=$(cd "$harness/../.." && pwd)
name=weir-cluster-$(sha256sum <<<"$checkout" | cut -c1-8)
state=${XDG_CACHE_HOME:-$HOME/.cache}/weir/$name

usage() {
  cat >&2 <<USAGE
Usage: npm run cluster -- COMMAND
  up [--until-eof]   run the cluster until interrupted, or until standard input closes
  down               stop it
  load               build the Dockerfile and load the image into it
  run PROGRAM...     run a program with its kubectl, helm and KUBECONFIG
  paths              print its kubeconfig and the folder of its programs; fails if it is not up
USAGE
  exit 2
}

fail() {
  echo "$1" >&2
  exit 1
}

require_up() {
  if [[ ! -e $state/ready ]] || flock -n "$state.lock" true; then
    fail 'The test cluster is not up. Start it with: npm run cluster -- up'
  fi
}

# Everything the node starts is accounted to one new cgroup in each hierarchy, which it sees as the root.
enter_cgroups() {
  local controllers path parent group
  while IFS=: read -r _ controllers path; do
    [[ $controllers ]] || continue
    parent=/sys/fs/cgroup/${controllers#name=}$path
    group=$parent/$name
    mkdir "$group"
    if [[ -e $group/cpuset.cpus ]]; then
      cat "$parent/cpuset.cpus" >"$group/cpuset.cpus"
      cat "$parent/cpuset.mems" >"$group/cpuset.mems"
    fi
    # A whole cluster should not get the share of one process on a busy machine.
    [[ ! -e $group/cpu.shares ]] || echo 4096 >"$group/cpu.shares"
    echo "$BASHPID" >"$group/cgroup.procs"
  done <<<"$(</proc/self/cgroup)"
}

remove_traces() {
  for _ in {1..100}; do
    find /sys/fs/cgroup -depth -type d -path "*/$name*" -delete 2>/dev/null && break
    sleep 0.2
  done
  rm -rf "$state"
}

stop() {
  trap '' INT TERM HUP PIPE
  rm -f "$state/ready"
  # shellcheck disable=SC2046
  kill -KILL $(jobs -p) 2>/dev/null || true
  wait 2>/dev/null
  remove_traces
}

# Runs a program that the kernel kills when this script dies, however it dies.
bound() {
  exec setpriv --pdeathsig KILL "$@" 9>&-
}

up() {
  if ((EUID != 0)) || [[ ! -d /sys/fs/cgroup/memory ]]; then
    fail 'The test cluster needs root on Linux with cgroup v1. To use another cluster, set WEIR_TEST_KUBECONFIG.'
  fi
  "$checkout/scripts/apt-install.sh" buildah busybox-static containerd containernetworking-plugins iproute2 iptables \
    openssl runc socat
  local bin port node
  bin=$("$harness/build-tools.sh")

  exec 9>"$state.lock"
  flock -w 30 9 || fail 'The test cluster of this checkout is already up.'
  remove_traces
  trap stop EXIT
  trap 'exit 0' INT TERM HUP
  mkdir -m 700 "$state"
  echo $$ >"$state/pid"
  ln -s "$bin" "$state/bin"

  port=$(node -e 'const s = net.createServer().listen(0, "127.0.0.1", () => { console.log(String(s.address().port)); s.close() })')
  bound socat "TCP-LISTEN:$port,bind=127.0.0.1,fork,nodelay,backlog=128" "UNIX-CONNECT:$state/api.sock" 2>/dev/null &
  (
    enter_cgroups
    bound unshare --net --mount --pid --cgroup --uts --ipc --mount-proc --kill-child \
      env -i "PATH=$bin:/usr/sbin:/usr/bin:/sbin:/bin" "$harness/node.sh" "$state" "$port"
  ) &
  node=$!
  if [[ ${1-} == --until-eof ]]; then
    bound bash -c "cat >/dev/null; kill $$" <&0 &
  fi

  until [[ -e $state/ready ]]; do
    kill -0 "$node" 2>/dev/null || fail 'The test cluster did not start.'
    sleep 0.2
  done
  echo "The test cluster is up. Its logs are in $state/logs."
  wait "$node"
}

case ${1-} in
  up) up "${@:2}" ;;
  down) require_up && kill "$(<"$state/pid")" && flock "$state.lock" true ;;
  load) require_up && "$harness/load-images.sh" "$checkout" "$state/containerd.sock" ;;
  run) require_up && KUBECONFIG=$state/kubeconfig PATH=$state/bin:$PATH exec "${@:2}" ;;
  paths) require_up && printf '%s\n' "$state/kubeconfig" "$state/bin" ;;
  *) usage ;;
esac
