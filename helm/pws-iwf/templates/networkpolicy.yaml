{{- $policy := .Values.networkPolicy }}
{{- if and $policy.enabled (ne .Values.network.mode "host") }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "pws-iwf.name" . }}
  labels: {{- include "pws-iwf.labels" (list . "gateway") | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "pws-iwf.selector" (list . "gateway") | nindent 6 }}
  policyTypes: [Ingress{{ if $policy.egress }}, Egress{{ end }}]
  ingress:
    - ports: [{protocol: {{ include "pws-iwf.sbcProtocol" . }}, port: {{ include "pws-iwf.sbcPort" . }} }]
      from:
        {{- if .Values.trial.enabled }}
        - podSelector:
            matchLabels: {{- include "pws-iwf.selector" (list . "cbc") | nindent 14 }}
        {{- end }}
        {{- range .Values.config.sbc.allow }}
        - ipBlock: {cidr: "{{ . }}{{ if not (contains "/" .) }}/{{ contains ":" . | ternary 128 32 }}{{ end }}"}
        {{- end }}
    - ports: [{protocol: TCP, port: {{ .Values.network.callbackPort }} }]
      {{- with $policy.core }}
      from: {{ toJson . }}
      {{- end }}
    - ports: [{protocol: TCP, port: {{ .Values.network.adminPort }} }]
      from: {{ append $policy.monitoring (dict "podSelector" dict) | toJson }}
  {{- with $policy.egress }}
  egress: {{ toJson . }}
  {{- end }}
{{- end }}
