{{- define "weir-cluster.name" -}}
{{ .Values.name | default .Release.Name }}
{{- end }}

{{- define "weir-cluster.resource" -}}
{{- $release := .root.Release -}}
{{- $labels := dict
  "app.kubernetes.io/name" "weir-cluster"
  "app.kubernetes.io/instance" $release.Name
  "app.kubernetes.io/managed-by" $release.Service
  "helm.sh/chart" (printf "%s-%s" .root.Chart.Name .root.Chart.Version | replace "+" "_") -}}
apiVersion: weir.dev/v1alpha1
kind: {{ .kind }}
metadata:
  name: {{ quote .name }}
  namespace: {{ quote $release.Namespace }}
  labels:
    {{- merge $labels .root.Values.labels | toYaml | nindent 4 }}
  {{- with .root.Values.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- toYaml .spec | nindent 2 }}
{{- end }}
