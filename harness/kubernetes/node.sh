#!/usr/bin/env bash
# Process 1 of the test cluster's namespaces. When it ends, the kernel ends every other process in them,
# and their mounts and network go too.
set -euo pipefail

state=$1 host_port=$2
config=$(cd "$(dirname "$0")/config" && pwd)
node_ip=10.244.0.1
service_range=10.96.0.0/16
# The files in config/ name this folder.
run=/run/cluster

isolate_files() {
  local folder
  for folder in /run /var/lib /var/log; do mount -t tmpfs -o mode=755 tmpfs "$folder"; done
  mount --make-shared /run
  mount --make-shared /var/lib
  ln -s "$state" $run
  mkdir $run/logs
  export HOME=/run/home
}

# The kubelet insists on these machine-wide settings, so it is shown files that already hold them.
shield_kernel_settings() {
  local setting copy
  for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
    kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
    copy=$(mktemp -p /run)
    echo "${setting#*=}" >"$copy"
    mount --bind "$copy" "/proc/sys/${setting%=*}"
  done
}

mount_own_cgroups() {
  local controllers
  umount --recursive --lazy /sys
  mount -t sysfs -o ro sysfs /sys
  mount -t tmpfs -o mode=755 tmpfs /sys/fs/cgroup
  while IFS=: read -r _ controllers _; do
    [[ $controllers ]] || continue
    mkdir "/sys/fs/cgroup/${controllers#name=}"
    mount -t cgroup -o "${controllers/#name=/none,name=}" cgroup "/sys/fs/cgroup/${controllers#name=}"
  done </proc/self/cgroup
}

# One bridge and no way out: the API server is reached from outside through a Unix socket.
make_network() {
  hostname node
  ip link set lo up
  ip link add pods address 02:00:00:00:00:01 type bridge
  ip address add $node_ip/24 dev pods
  ip link set pods up
  ip route add $service_range dev pods
  echo 1 >/proc/sys/net/ipv4/ip_forward
  echo 1 >/proc/sys/net/bridge/bridge-nf-call-iptables
}

make_certificate() {
  openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30 \
    -keyout "$run/$1.key" -out "$run/$1.crt" -subj "${@:2}" 2>/dev/null
}

write_kubeconfig() {
  cat >"$1" <<KUBECONFIG
apiVersion: v1
kind: Config
current-context: weir-test
contexts: [{ name: weir-test, context: { cluster: weir-test, user: admin } }]
clusters:
  - name: weir-test
    cluster: { server: "https://127.0.0.1:$2", certificate-authority: "$state/admin.crt" }
users:
  - name: admin
    user: { client-certificate: "$state/admin.crt", client-key: "$state/admin.key" }
KUBECONFIG
}

make_credentials() {
  make_certificate admin /O=system:masters/CN=admin -addext \
    "subjectAltName=IP:127.0.0.1,IP:$node_ip,IP:10.96.0.1,DNS:kubernetes.default.svc,DNS:kubernetes.default"
  make_certificate aggregator /CN=aggregator
  write_kubeconfig $run/kubeconfig "$host_port"
  export KUBECONFIG=$run/node.kubeconfig
  write_kubeconfig $KUBECONFIG 6443
}

declare -A components
start() {
  "$@" >"$run/logs/$1.log" 2>&1 &
  components[$!]=$1
}

give_up() {
  echo "Test cluster: $1" >&2
  tail -n 15 "${@:2}" >&2
  exit 1
}

check_components() {
  local pid
  for pid in "${!components[@]}"; do
    kill -0 "$pid" 2>/dev/null || give_up "${components[$pid]} has stopped." "$run/logs/${components[$pid]}.log"
  done
}

await() {
  local deadline=$((SECONDS + 300))
  until "$@" >$run/logs/await.log 2>&1; do
    check_components
    ((SECONDS < deadline)) || give_up "timed out on: $*" $run/logs/*.log
    sleep 1
  done
}

start_control_plane() {
  start etcd --data-dir /var/lib/etcd --unsafe-no-fsync --log-level warn \
    --listen-client-urls http://127.0.0.1:2379 --advertise-client-urls http://127.0.0.1:2379 \
    --listen-peer-urls http://127.0.0.1:2380
  # OwnerReferencesPermissionEnforcement is on in OpenShift, and asks more of the operator's RBAC.
  start kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address $node_ip \
    --service-cluster-ip-range $service_range --authorization-mode RBAC \
    --enable-admission-plugins OwnerReferencesPermissionEnforcement \
    --tls-cert-file $run/admin.crt --tls-private-key-file $run/admin.key --client-ca-file $run/admin.crt \
    --kubelet-client-certificate $run/admin.crt --kubelet-client-key $run/admin.key \
    --kubelet-preferred-address-types InternalIP \
    --service-account-issuer https://kubernetes.default.svc \
    --service-account-key-file $run/admin.crt --service-account-signing-key-file $run/admin.key \
    --proxy-client-cert-file $run/aggregator.crt --proxy-client-key-file $run/aggregator.key \
    --requestheader-client-ca-file $run/aggregator.crt --requestheader-username-headers X-Remote-User \
    --requestheader-group-headers X-Remote-Group --requestheader-extra-headers-prefix X-Remote-Extra-
  start socat "UNIX-LISTEN:$run/api.sock,fork,backlog=128" TCP:127.0.0.1:6443,nodelay
  await kubectl get --raw /readyz
  # A starved machine must not make the one node look lost, which would evict every pod.
  start kube-controller-manager --kubeconfig $KUBECONFIG --leader-elect=false --secure-port 0 \
    --root-ca-file $run/admin.crt --service-account-private-key-file $run/admin.key \
    --flex-volume-plugin-dir /var/lib/flex-volumes --node-monitor-grace-period 10m \
    --kube-api-qps 200 --kube-api-burst 400 \
    --horizontal-pod-autoscaler-sync-period 5s --horizontal-pod-autoscaler-initial-readiness-delay 5s \
    --horizontal-pod-autoscaler-cpu-initialization-period 10s
  start kube-scheduler --kubeconfig $KUBECONFIG --leader-elect=false --secure-port 0
}

start_node() {
  start kubelet --config "$config/kubelet.yaml" --kubeconfig $KUBECONFIG --node-ip $node_ip \
    --containerd $run/containerd.sock
  start kube-proxy --config "$config/kube-proxy.yaml"
  start coredns -conf "$config/Corefile"
  start metrics-server --kubeconfig $KUBECONFIG --authentication-kubeconfig $KUBECONFIG \
    --authorization-kubeconfig $KUBECONFIG --secure-port 4443 --kubelet-insecure-tls --metric-resolution 10s \
    --kubelet-request-timeout 9s --kubelet-preferred-address-types InternalIP \
    --tls-cert-file $run/admin.crt --tls-private-key-file $run/admin.key
}

# Local volumes, unlike host paths, honour a pod's fsGroup. None is used twice.
volumes() {
  local number
  for number in {1..100}; do
    mkdir -p "$state/volumes/$number"
    sed "s|NUMBER|$number|; s|STATE|$state|" "$config/volume.yaml"
  done
}

isolate_files
shield_kernel_settings
mount_own_cgroups
make_network
make_credentials
mkdir /run/cni-config
cp "$config/bridge.conflist" /run/cni-config
start containerd --config "$config/containerd.toml"
start_control_plane
start_node
volumes | kubectl create -f - -f "$config/add-ons.yaml" >/dev/null
await kubectl wait --for condition=Ready node/node
await kubectl wait --for condition=Available apiservice/v1beta1.metrics.k8s.io
await kubectl get serviceaccount default
touch $run/ready

wait -n "${!components[@]}" || true
check_components
