apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
containerRuntimeEndpoint: unix:///run/cluster/containerd.sock
authentication:
  x509: { clientCAFile: /run/cluster/admin.crt }
tlsCertFile: /run/cluster/admin.crt
tlsPrivateKeyFile: /run/cluster/admin.key
clusterDNS: [10.244.0.1]
clusterDomain: cluster.local
resolvConf: ""
volumePluginDir: /var/lib/flex-volumes
# Fail rather than change a machine-wide setting.
protectKernelDefaults: true
failSwapOn: false
oomScoreAdj: 0
# Images cannot be pulled again, and the machine's free space is not the cluster's to manage.
imageGCHighThresholdPercent: 100
evictionHard: { memory.available: 0%, nodefs.available: 0%, imagefs.available: 0% }
# How soon a changed Secret reaches a pod's files.
syncFrequency: 10s
