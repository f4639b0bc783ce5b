{{ include "weir-cluster.resource" (dict "root" . "kind" "StreamingCluster" "name" (include "weir-cluster.name" .) "spec" .Values.cluster) }}
