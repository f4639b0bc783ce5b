apiVersion: kubeproxy.config.k8s.io/v1alpha1
kind: KubeProxyConfiguration
clientConnection: { kubeconfig: /run/cluster/node.kubeconfig }
mode: iptables
clusterCIDR: 10.244.0.0/24
oomScoreAdj: 0
# The size of the connection table is machine-wide: zero leaves it alone.
conntrack: { maxPerCore: 0, min: 0 }
