# The image of the operator, and of every StreamingCluster that names no other.
image:
  repository: weir
  # Empty means the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
# For the operator's own pods. A cluster's pods take theirs from its spec.imagePullSecrets.
imagePullSecrets: []

# One replica leads and the others stand by. Clusters keep serving while no operator runs.
replicas: 1
logLevel: info

# The namespaces to manage, each with a Role of its own. Empty means all of them, with a ClusterRole.
watchNamespaces: []

crds:
  # The CRDs are upgraded with the release and kept when it is uninstalled.
  # Only one release in a Kubernetes cluster can install them.
  install: true

rbac:
  create: true
  # Lets holders of the built-in view, edit and admin roles read or write Weir's resources.
  # Whoever may write a StreamingCluster may run pods in its namespace, as those who hold edit already may.
  aggregateToDefaultRoles: true

serviceAccount:
  create: true
  # Empty means the name of the operator's Deployment.
  name: ""
  annotations: {}

resources:
  requests: { cpu: 50m, memory: 192Mi }
  limits: { memory: 512Mi }

podSecurityContext:
  runAsNonRoot: true
  seccompProfile: { type: RuntimeDefault }
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }

podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: []
priorityClassName: ""

monitoring:
  # Scrapes the operator and every cluster that it manages. Needs the Prometheus Operator.
  podMonitor:
    enabled: false
    interval: 15s
    labels: {}
  # The alerts in files/alerts.yaml, as a PrometheusRule. Needs the Prometheus Operator.
  alerts:
    enabled: false
    labels: {}
  # A ConfigMap for Grafana's dashboard sidecar to find.
  dashboard:
    enabled: false
    labels: { grafana_dashboard: "1" }
