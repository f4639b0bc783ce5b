{{- with .Values.monitoring.podMonitor }}
{{- if .enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- include "weir-operator.metadata" (list $ .labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "weir-operator.selector" $ | nindent 6 }}
  podMetricsEndpoints:
    - port: http
      interval: {{ .interval }}
      # A series about a resource keeps that resource's namespace.
      honorLabels: true
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- $metadata := include "weir-operator.metadata" (list $ .labels) | fromYaml }}
  {{- set $metadata "name" (print $metadata.name "-clusters") | toYaml | nindent 2 }}
spec:
  namespaceSelector:
    {{- with $.Values.watchNamespaces }}
    matchNames: {{ toJson . }}
    {{- else }}
    any: true
    {{- end }}
  selector:
    matchLabels:
      app.kubernetes.io/name: weir
      app.kubernetes.io/managed-by: weir-operator
  podMetricsEndpoints:
    - port: http
      interval: {{ .interval }}
      # Each cluster with TLS has a CA of its own. A scrape sends no credentials.
      tlsConfig: { insecureSkipVerify: true }
      relabelings:
        - sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_instance]
          targetLabel: weir_cluster
        - sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component]
          targetLabel: component
        - sourceLabels: [__meta_kubernetes_pod_annotation_prometheus_io_scheme]
          regex: (https)
          targetLabel: __scheme__
{{- end }}
{{- end }}
