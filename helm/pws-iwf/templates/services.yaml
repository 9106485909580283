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
{{- if and .Values.pool.enabled (.Values.config.n50).tls }}
---
# In a StatefulSet's own Service, DNS knows a pod only by its name, which may still lead to the pod before it. In this
# one it knows a pod by its address.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "pws-iwf.name" . }}-n50
  labels: {{- include "pws-iwf.labels" (list . "callback") | nindent 4 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "pws-iwf.selector" (list . "gateway") | nindent 4 }}
  ports:
    - {name: callback, port: {{ .Values.network.callbackPort }}, targetPort: callback}
{{- end }}
{{- if eq .Values.network.mode "service" }}
{{- $service := .Values.service }}
{{- $type := include "pws-iwf.serviceType" . }}
{{- /* One NodePort serves a whole pool, as each node leads only to its own replica. */}}
{{- $isOneEach := and .Values.pool.enabled (ne $type "NodePort") }}
{{- $fronts := list (dict "name" (include "pws-iwf.name" .) "service" (pick $service "loadBalancerIP")) }}
{{- if $isOneEach }}{{ $fronts = (include "pws-iwf.members" . | fromJson).list }}{{ end }}
{{- if and $isOneEach $service.nodePort (ne $type "ClusterIP") }}{{ fail "a pool's load balancers cannot share one service.nodePort" }}{{ end }}
{{- range $fronts }}
{{- $own := .service | default dict }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ .name }}
  labels: {{- include "pws-iwf.labels" (list $ "gateway") | nindent 4 }}
  annotations: {{ merge dict ($own.annotations | default dict) ($service.annotations | default dict) | toJson }}
spec:
  type: {{ $type }}
  {{- with $own.clusterIP }}
  clusterIP: {{ quote . }}
  {{- end }}
  {{- if eq $type "LoadBalancer" }}
  {{- range $key, $value := merge (pick $own "loadBalancerIP") (pick $service "loadBalancerClass" "loadBalancerSourceRanges") }}
  {{- if $value }}
  {{ $key }}: {{ toJson $value }}
  {{- end }}
  {{- end }}
  {{- end }}
  {{- if ne $type "ClusterIP" }}
  # Otherwise a node would put its own address in place of the CBC's, and the allow list would mean nothing.
  externalTrafficPolicy: Local
  {{- end }}
  {{- if $.Values.pool.enabled }}
  # A replica is not ready until its CBCs are back, so they must reach it before that.
  publishNotReadyAddresses: true
  {{- end }}
  selector:
    {{- include "pws-iwf.selector" (list $ "gateway") | nindent 4 }}
    {{- if $isOneEach }}
    statefulset.kubernetes.io/pod-name: {{ .name }}
    {{- end }}
  ports:
    - name: sbc
      protocol: {{ include "pws-iwf.sbcProtocol" $ }}
      port: {{ include "pws-iwf.sbcPort" $ }}
      targetPort: sbc
      {{- if and $service.nodePort (ne $type "ClusterIP") }}
      nodePort: {{ $service.nodePort }}
      {{- end }}
{{- end }}
{{- end }}
