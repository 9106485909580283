{{- $isHost := eq .Values.network.mode "host" }}
{{- $rollsInPlace := and (ne .Values.network.mode "service") (gt (int .Values.replicaCount) 1) }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "pws-iwf.name" . }}
  labels: {{- include "pws-iwf.labels" (list . "gateway") | nindent 4 }}
spec:
  replicas: {{ .Values.replicaCount }}
  # Time for a CBC to connect to a new pod before the next old one goes.
  minReadySeconds: 10
  strategy:
    # A node's ports, or a fixed set of addresses, leave no room for an extra pod. The other replica stays ready.
    rollingUpdate:
      maxSurge: {{ $rollsInPlace | ternary 0 1 }}
      maxUnavailable: {{ $rollsInPlace | ternary 1 0 }}
  selector:
    matchLabels: {{- include "pws-iwf.selector" (list . "gateway") | nindent 6 }}
  template:
    metadata:
      labels: {{- include "pws-iwf.labels" (list . "gateway") | nindent 8 }}
      annotations:
        checksum/settings: {{ include "pws-iwf.config" . | sha256sum }}
        {{- if eq .Values.network.mode "multus" }}
        k8s.v1.cni.cncf.io/networks: {{ join "," .Values.network.attachments | required "multus needs network.attachments" | quote }}
        {{- end }}
        {{- with .Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      {{- include "pws-iwf.podSecurity" . | nindent 6 }}
      {{- if $isHost }}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      {{- end }}
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      {{- range $key, $value := pick .Values "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- if $value }}
      {{ $key }}: {{ toJson $value }}
      {{- end }}
      {{- end }}
      topologySpreadConstraints:
        {{- range $key, $otherwise := dict "kubernetes.io/hostname" "DoNotSchedule" "topology.kubernetes.io/zone" "ScheduleAnyway" }}
        - topologyKey: {{ $key }}
          whenUnsatisfiable: {{ $otherwise }}
          maxSkew: 1
          nodeTaintsPolicy: Honor
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels: {{- include "pws-iwf.selector" (list $ "gateway") | nindent 14 }}
        {{- end }}
      containers:
        - name: gateway
          args: [run, --config, /etc/pws-iwf/settings/pws-iwf.yaml]
          {{- include "pws-iwf.gatewayContainer" . | nindent 10 }}
          ports:
            - {name: sbc, containerPort: {{ include "pws-iwf.sbcPort" . }}, protocol: {{ include "pws-iwf.sbcProtocol" . }} }
            - {name: callback, containerPort: {{ .Values.network.callbackPort }} }
            - {name: admin, containerPort: {{ .Values.network.adminPort }} }
          startupProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 5
            timeoutSeconds: 3
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 2
            timeoutSeconds: 2
          lifecycle:
            # The Service stops sending new associations here before the gateway stops taking them.
            preStop:
              sleep: {seconds: 5}
      {{- include "pws-iwf.volumes" . | nindent 6 }}
{{- if gt (int .Values.replicaCount) 1 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "pws-iwf.name" . }}
  labels: {{- include "pws-iwf.labels" (list . "gateway") | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "pws-iwf.selector" (list . "gateway") | nindent 6 }}
{{- end }}
