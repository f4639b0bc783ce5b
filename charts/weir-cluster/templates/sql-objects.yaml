{{- $kinds := dict "sources" "StreamSource" "views" "MaterializedView" "sinks" "StreamSink" "functions" "StreamFunction" }}
{{- range $key, $kind := $kinds }}
{{- range $name, $spec := get $.Values $key | default dict }}
{{- if $spec }}
{{- $spec = set (deepCopy $spec) "clusterRef" (dict "name" (include "weir-cluster.name" $)) }}
---
{{ include "weir-cluster.resource" (dict "root" $ "kind" $kind "name" $name "spec" $spec) }}
{{- end }}
{{- end }}
{{- end }}
