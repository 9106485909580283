{{- if .Values.trial.enabled }}
{{- $name := include "pws-iwf.name" . }}
{{- $any := eq .Values.network.ipFamily "IPv6" | ternary "[::]" "0.0.0.0" }}
{{- $amf := list "amf" "--listen" (printf "%s:7777" $any) }}
{{- $cbc := append (include "pws-iwf.trialCbc" . | fromJson).list "listen" }}
{{- range $peer, $arguments := dict "amf" $amf "cbc" $cbc }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}-{{ $peer }}
  labels: {{- include "pws-iwf.labels" (list $ $peer) | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "pws-iwf.selector" (list $ $peer) | nindent 6 }}
  template:
    metadata:
      labels: {{- include "pws-iwf.labels" (list $ $peer) | nindent 8 }}
    spec:
      {{- with include "pws-iwf.serviceAccount" $ }}
      serviceAccountName: {{ . }}
      {{- end }}
      {{- include "pws-iwf.podSecurity" $ | nindent 6 }}
      containers:
        - name: {{ $peer }}
          args: {{ toJson $arguments }}
          {{- include "pws-iwf.container" (list $ $.Values.trial) | nindent 10 }}
          resources:
            requests: {cpu: 10m, memory: 32Mi}
            limits: {memory: 256Mi}
{{- end }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}-amf
  labels: {{- include "pws-iwf.labels" (list . "amf") | nindent 4 }}
spec:
  selector: {{- include "pws-iwf.selector" (list . "amf") | nindent 4 }}
  ports:
    - {name: n50, port: 7777}
{{- end }}
