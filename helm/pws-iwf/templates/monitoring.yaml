{{- define "pws-iwf.monitoringMetadata" -}}
metadata:
  name: {{ include "pws-iwf.name" . }}-monitoring
  labels:
    {{- include "pws-iwf.labels" (list . "monitoring") | nindent 4 }}
    {{- with .Values.monitoring.labels }}{{ toYaml . | nindent 4 }}{{ end }}
{{- end }}
{{- if .Values.monitoring.serviceMonitor }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "pws-iwf.monitoringMetadata" . }}
spec:
  selector:
    matchLabels: {{- include "pws-iwf.selector" (list . "pods") | nindent 6 }}
  endpoints:
    - {port: admin, interval: 15s}
{{- end }}
{{- if .Values.monitoring.prometheusRule }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "pws-iwf.monitoringMetadata" . }}
spec: {{- .Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if .Values.monitoring.dashboard }}
---
apiVersion: v1
kind: ConfigMap
{{ include "pws-iwf.monitoringMetadata" . }}
    grafana_dashboard: "1"
data:
  pws-iwf.json: | {{- .Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}
