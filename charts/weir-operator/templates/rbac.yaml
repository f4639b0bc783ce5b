{{- define "weir-operator.managerRules" -}}
- apiGroups: [weir.dev]
  resources: {{ include "weir-operator.resources" . }}
  verbs: [get, list, watch, patch]
- apiGroups: [weir.dev]
  resources:
    {{- range include "weir-operator.resources" . | fromYamlArray }}
    - {{ . }}/status
    {{- end }}
  verbs: [patch]
# Owner references that block deletion need this where the API server checks them, as on OpenShift.
- apiGroups: [weir.dev]
  resources: [streamingclusters/finalizers]
  verbs: [update]
# There, changing an object's owner also needs "delete" on it, as when a cluster's deletionPolicy changes.
- apiGroups: [apps]
  resources: [statefulsets, deployments]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [""]
  resources: [services, persistentvolumeclaims]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [policy]
  resources: [poddisruptionbudgets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [networking.k8s.io]
  resources: [networkpolicies]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [""]
  resources: [pods]
  verbs: [list, watch, delete]
# Secrets are read by name, never listed.
- apiGroups: [""]
  resources: [secrets]
  verbs: [get, create, patch, delete]
- apiGroups: [""]
  resources: [configmaps]
  verbs: [get]
- apiGroups: [""]
  resources: [events]
  verbs: [create]
- apiGroups: [autoscaling]
  resources: [horizontalpodautoscalers]
  verbs: [list, watch]
{{- end }}

{{- define "weir-operator.leaderRules" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "weir-operator.name" . }}]
  verbs: [get, update]
{{- end }}

{{- /* A role and its binding to the operator: in `namespace`, or cluster-wide without one. */}}
{{- define "weir-operator.grant" }}
{{- $role := ternary "ClusterRole" "Role" (empty .namespace) }}
{{- range $kind := list $role (print $role "Binding") }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  name: {{ $.name }}
  {{- with $.namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels:
    {{- include "weir-operator.labels" $.root | nindent 4 }}
{{- if eq $kind $role }}
rules:
  {{- include $.rules $.root | nindent 2 }}
{{- else }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $role }}
  name: {{ $.name }}
subjects:
  - kind: ServiceAccount
    name: {{ include "weir-operator.serviceAccount" $.root | quote }}
    namespace: {{ $.root.Release.Namespace | quote }}
{{- end }}
{{- end }}
{{- end }}

{{- if .Values.rbac.create }}
{{- $name := include "weir-operator.globalName" . }}
{{- range .Values.watchNamespaces | default (list "") }}
{{- include "weir-operator.grant" (dict "root" $ "name" $name "namespace" . "rules" "weir-operator.managerRules") }}
{{- end }}
{{- $leader := print (include "weir-operator.name" .) ":leader" }}
{{- include "weir-operator.grant" (dict "root" $ "name" $leader "namespace" .Release.Namespace "rules" "weir-operator.leaderRules") }}
{{- end }}
