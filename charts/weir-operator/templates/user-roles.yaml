{{- /* These go with the CRDs: a release that may not install those may make nothing cluster-wide. */ -}}
{{- if and .Values.rbac.create .Values.rbac.aggregateToDefaultRoles .Values.crds.install }}
{{- range $role, $verbs := dict "view" "get, list, watch" "edit" "create, update, patch, delete, deletecollection" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "weir-operator.globalName" $ }}:{{ $role }}
  labels:
    {{- include "weir-operator.labels" $ | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: "true"
rules:
  - apiGroups: [weir.dev]
    resources: {{ include "weir-operator.resources" $ }}
    verbs: [{{ $verbs }}]
  - apiGroups: [weir.dev]
    resources: [streamingclusters/scale, materializedviews/scale]
    verbs: [{{ eq $role "view" | ternary "get" "update, patch" }}]
{{- end }}
{{- end }}
