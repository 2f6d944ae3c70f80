{{- define "ringshift.migrationRules" -}}
- apiGroups: [ringshift.io]
  resources: [migrations]
  verbs: [list, watch]
- apiGroups: [ringshift.io]
  resources: [migrations/status]
  verbs: [patch]
- apiGroups: [batch]
  resources: [jobs]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [""]
  resources: [pods, resourcequotas]
  verbs: [list, watch]
- apiGroups: [""]
  resources: [events]
  verbs: [list, create]
- apiGroups: [""]
  resources: [secrets]
  verbs: [get]
  {{- with .Values.rbac.secretNames }}
  resourceNames: {{ toJson . }}
  {{- end }}
{{- end }}

{{- define "ringshift.leaseRules" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [get, update]
  resourceNames: [{{ include "ringshift.name" . }}]
{{- end }}

{{- define "ringshift.capacityRules" -}}
- apiGroups: [""]
  resources: [nodes, pods]
  verbs: [list, watch]
{{- end }}

{{- if .Values.serviceAccount.create }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "ringshift.serviceAccount" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "ringshift.labels" . | nindent 4 }}
  {{- with .Values.serviceAccount.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{- if .Values.rbac.create }}
{{- $name := include "ringshift.name" . }}
{{- $globalName := include "ringshift.globalName" . }}
{{- include "ringshift.grant" (dict "root" . "name" (print $name "-lease") "namespace" .Release.Namespace "rules" "ringshift.leaseRules") }}
{{- if .Values.watch.allNamespaces }}
{{- include "ringshift.grant" (dict "root" . "name" $globalName "rules" "ringshift.migrationRules") }}
{{- else }}
{{- range .Values.watch.namespaces | default (list .Release.Namespace) }}
{{- include "ringshift.grant" (dict "root" $ "name" (eq . $.Release.Namespace | ternary $name $globalName) "namespace" . "rules" "ringshift.migrationRules") }}
{{- end }}
{{- end }}
{{- if .Values.rbac.readCapacity }}
{{- include "ringshift.grant" (dict "root" . "name" (print $globalName ":capacity") "rules" "ringshift.capacityRules") }}
{{- end }}
{{- end }}
