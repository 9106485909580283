apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "pws-iwf.name" . }}
  labels: {{- include "pws-iwf.labels" (list . "gateway") | nindent 4 }}
data:
  pws-iwf.yaml: | {{- include "pws-iwf.config" . | nindent 4 }}
{{- if .Values.areaMap.csv }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "pws-iwf.name" . }}-areas
  labels: {{- include "pws-iwf.labels" (list . "gateway") | nindent 4 }}
# Binary, as a spreadsheet may not have saved UTF-8.
binaryData:
  {{ .Values.areaMap.file }}: {{ b64enc .Values.areaMap.csv }}
{{- end }}
