# Names each pod, for its callback and for scraping. An AMF must reach a pod that is not ready yet.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "pws-iwf.name" . }}-pods
  labels: {{- include "pws-iwf.labels" (list . "pods") | nindent 4 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "pws-iwf.selector" (list . "gateway") | nindent 4 }}
  ports:
    - {name: callback, port: {{ .Values.network.callbackPort }}, targetPort: callback}
    - {name: admin, port: {{ .Values.network.adminPort }}, targetPort: admin}
{{- if eq .Values.network.mode "service" }}
{{- $type := .Values.trial.enabled | ternary "ClusterIP" .Values.service.type }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "pws-iwf.name" . }}
  labels: {{- include "pws-iwf.labels" (list . "gateway") | nindent 4 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ $type }}
  {{- if ne $type "ClusterIP" }}
  # Otherwise a node would put its own address in place of the CBC's, and the allow list would mean nothing.
  externalTrafficPolicy: Local
  {{- end }}
  selector: {{- include "pws-iwf.selector" (list . "gateway") | nindent 4 }}
  ports:
    - name: sbc
      protocol: {{ include "pws-iwf.sbcProtocol" . }}
      port: {{ include "pws-iwf.sbcPort" . }}
      targetPort: sbc
      {{- if and .Values.service.nodePort (ne $type "ClusterIP") }}
      nodePort: {{ .Values.service.nodePort }}
      {{- end }}
{{- end }}
