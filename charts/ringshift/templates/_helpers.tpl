{{- define "ringshift.name" -}}
{{- contains "ringshift" .Release.Name | ternary .Release.Name (printf "%s-ringshift" .Release.Name) | trunc 50 | trimSuffix "-" }}
{{- end }}

{{/* For what lies outside the release's namespace, where a release of the same name may have its own. */}}
{{- define "ringshift.globalName" -}}
{{ include "ringshift.name" . }}:{{ .Release.Namespace }}
{{- end }}

{{- define "ringshift.serviceAccount" -}}
{{ .Values.serviceAccount.name | default (include "ringshift.name" .) }}
{{- end }}

{{- define "ringshift.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{- define "ringshift.selector" -}}
app.kubernetes.io/name: ringshift
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: operator
{{- end }}

{{- define "ringshift.labels" -}}
{{ include "ringshift.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{/* A role and its binding to the operator. Takes root, name, rules and, unless it is cluster-wide, namespace. */}}
{{- define "ringshift.grant" -}}
{{- $kind := .namespace | empty | ternary "ClusterRole" "Role" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  name: {{ .name | quote }}
  {{- with .namespace }}
  namespace: {{ . | quote }}
  {{- end }}
  labels: {{- include "ringshift.labels" .root | nindent 4 }}
rules: {{- include .rules .root | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  name: {{ .name | quote }}
  {{- with .namespace }}
  namespace: {{ . | quote }}
  {{- end }}
  labels: {{- include "ringshift.labels" .root | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $kind }}
  name: {{ .name | quote }}
subjects:
  - kind: ServiceAccount
    name: {{ include "ringshift.serviceAccount" .root }}
    namespace: {{ .root.Release.Namespace | quote }}
{{- end }}
