{{- define "pws-iwf.monitoringMetadata" -}}
metadata:
  name: {{ include "pws-iwf.name" . }}-monitoring
  labels: {{- include "pws-iwf.labels" (list . "monitoring" .Values.monitoring.labels) | nindent 4 }}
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
    - port: admin
      {{- range $key, $value := pick .Values.monitoring "interval" "relabelings" "metricRelabelings" }}
      {{- if $value }}
      {{ $key }}: {{ toJson $value }}
      {{- end }}
      {{- end }}
{{- end }}
{{- if .Values.monitoring.prometheusRule }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "pws-iwf.monitoringMetadata" . }}
{{- $rules := .Files.Get "files/alerts.yaml" | fromYaml }}
{{- /* It needs the job's name, which is known only for the chart's own ServiceMonitor, as it stands. */}}
{{- $isRenamed := false }}
{{- range concat .Values.monitoring.relabelings .Values.monitoring.metricRelabelings }}
{{- if has .targetLabel (list "job" "namespace") }}{{ $isRenamed = true }}{{ end }}
{{- end }}
{{- if and .Values.monitoring.serviceMonitor (not $isRenamed) }}
{{- $labels := dict "namespace" .Release.Namespace "job" (printf "%s-pods" (include "pws-iwf.name" .)) }}
{{- $_ := set $labels "form" (.Values.pool.enabled | ternary "pool" "standby") }}
{{- $size := dict "record" "pws_iwf:replicas:wanted" "expr" (printf "vector(%d)" (int .Values.replicaCount)) "labels" $labels }}
{{- $_ := set $rules "groups" (append $rules.groups (dict "name" "pws-iwf-size" "rules" (list $size))) }}
{{- end }}
spec: {{- toYaml $rules | nindent 2 }}
{{- end }}
{{- if .Values.monitoring.dashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "pws-iwf.name" . }}-monitoring
  labels: {{- include "pws-iwf.labels" (list . "monitoring" (dict "grafana_dashboard" "1") .Values.monitoring.labels) | nindent 4 }}
data:
  pws-iwf.json: | {{- .Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}
