{{- define "weir-operator.name" -}}
{{- $name := ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) (contains .Chart.Name .Release.Name) -}}
{{- $name | trunc 53 | trimSuffix "-" -}}
{{- end }}

{{/* Objects outside the release's namespace also carry that namespace, so that two releases never collide. */}}
{{- define "weir-operator.globalName" -}}
{{ include "weir-operator.name" . }}:{{ .Release.Namespace }}
{{- end }}

{{- define "weir-operator.serviceAccount" -}}
{{ .Values.serviceAccount.name | default (include "weir-operator.name" .) }}
{{- end }}

{{- define "weir-operator.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{- define "weir-operator.selector" -}}
app.kubernetes.io/name: weir-operator
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "weir-operator.labels" -}}
{{ include "weir-operator.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Takes the root context and the labels to add. */}}
{{- define "weir-operator.metadata" -}}
{{- $root := index . 0 -}}
name: {{ include "weir-operator.name" $root }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- merge (include "weir-operator.labels" $root | fromYaml) (index . 1) | toYaml | nindent 2 }}
{{- end }}

{{- define "weir-operator.resources" -}}
[streamingclusters, materializedviews, streamsources, streamsinks, streamfunctions]
{{- end }}
