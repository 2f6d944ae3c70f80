apiVersion: v1
kind: Service
metadata:
  name: {{ include "ringshift.name" . }}-metrics
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "ringshift.labels" . | nindent 4 }}
spec:
  clusterIP: None
  selector: {{- include "ringshift.selector" . | nindent 4 }}
  ports:
    - name: metrics
      port: {{ .Values.metrics.port }}
      targetPort: metrics
{{- if .Values.metrics.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "ringshift.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- merge (include "ringshift.labels" . | fromYaml) (.Values.metrics.serviceMonitor.labels | default dict) | toYaml | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "ringshift.selector" . | nindent 6 }}
  endpoints:
    - port: metrics
      interval: {{ .Values.metrics.serviceMonitor.interval }}
      {{- /* The label `namespace` is the Migration's, not the operator's. */}}
      honorLabels: true
{{- end }}
