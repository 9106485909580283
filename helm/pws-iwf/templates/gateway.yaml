{{- $isPool := .Values.pool.enabled }}
{{- $name := include "pws-iwf.name" . }}
{{- $gateway := list . "gateway" }}
apiVersion: apps/v1
kind: {{ $isPool | ternary "StatefulSet" "Deployment" }}
metadata:
  name: {{ $name }}
  labels: {{- include "pws-iwf.labels" $gateway | nindent 4 }}
spec:
  replicas: {{ .Values.replicaCount }}
  # Time for a CBC to connect to a new pod, and for that to subscribe, before the next old one goes.
  minReadySeconds: 10
  {{- if $isPool }}
  serviceName: {{ $name }}-pods
  # A lost replica comes back although another is not ready. Upgrades still take one at a time.
  podManagementPolicy: Parallel
  {{- if eq .Values.audit.output "volume" }}
  volumeClaimTemplates:
    - metadata: {name: audit}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: {{ quote .Values.audit.volume.size }} } }
        {{- with .Values.audit.volume.storageClassName }}
        storageClassName: {{ quote . }}
        {{- end }}
  {{- end }}
  {{- else }}
  {{- $rollsInPlace := and (ne .Values.network.mode "service") (gt (int .Values.replicaCount) 1) }}
  strategy:
    # A node's ports, or a fixed set of addresses, leave no room for an extra pod. The other replica stays ready.
    rollingUpdate:
      maxSurge: {{ $rollsInPlace | ternary 0 1 }}
      maxUnavailable: {{ $rollsInPlace | ternary 1 0 }}
  {{- end }}
  selector:
    matchLabels: {{- include "pws-iwf.selector" $gateway | nindent 6 }}
  template:
    metadata:
      labels: {{- include "pws-iwf.labels" (append $gateway .Values.podLabels) | nindent 8 }}
      annotations:
        kubectl.kubernetes.io/default-container: gateway
        {{- include "pws-iwf.settingsAnnotations" $gateway | nindent 8 }}
        {{- if eq .Values.network.mode "multus" }}
        k8s.v1.cni.cncf.io/networks: {{ join "," .Values.network.attachments | required "multus needs network.attachments" | quote }}
        {{- end }}
        {{- include "pws-iwf.podAnnotations" . | nindent 8 }}
    spec:
      {{- with include "pws-iwf.serviceAccount" . }}
      serviceAccountName: {{ . }}
      {{- end }}
      {{- include "pws-iwf.podSecurity" . | nindent 6 }}
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      {{- include "pws-iwf.placement" . | nindent 6 }}
      {{- with include "pws-iwf.affinity" . | fromJson }}
      affinity: {{ toJson . }}
      {{- end }}
      {{- with .Values.topologySpreadConstraints }}
      {{- $replicas := dict "labelSelector" (dict "matchLabels" (include "pws-iwf.selector" $gateway | fromYaml)) }}
      {{- /* Each revision of a Deployment is spread by itself, as its pods come before the old ones go. */}}
      {{- if not $isPool }}{{ $_ := set $replicas "matchLabelKeys" (list "pod-template-hash") }}{{ end }}
      topologySpreadConstraints:
        {{- range . }}
        - {{ hasKey . "labelSelector" | ternary . (merge (deepCopy .) $replicas) | toJson }}
        {{- end }}
      {{- end }}
      containers:
        - name: gateway
          args: [run, --config, "/etc/pws-iwf/settings/{{ $isPool | ternary "$(REPLICA)" "pws-iwf" }}.yaml"]
          {{- include "pws-iwf.gatewayContainer" $gateway | nindent 10 }}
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
          {{- if not $isPool }}
          lifecycle:
            # The Service stops sending new associations here before the gateway stops taking them.
            preStop:
              sleep: {seconds: 5}
          {{- end }}
      {{- include "pws-iwf.volumes" $gateway | nindent 6 }}
{{- $budget := .Values.podDisruptionBudget }}
{{- if and $budget.enabled (gt (int .Values.replicaCount) 1) }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ $name }}
  labels: {{- include "pws-iwf.labels" $gateway | nindent 4 }}
spec:
  {{- if kindIs "invalid" $budget.minAvailable }}
  {{- if kindIs "invalid" $budget.maxUnavailable }}{{ fail "podDisruptionBudget needs maxUnavailable or minAvailable" }}{{ end }}
  maxUnavailable: {{ toJson $budget.maxUnavailable }}
  {{- else }}
  minAvailable: {{ toJson $budget.minAvailable }}
  {{- end }}
  selector:
    matchLabels: {{- include "pws-iwf.selector" $gateway | nindent 6 }}
{{- end }}
{{- if .Values.serviceAccount.create }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "pws-iwf.serviceAccount" . }}
  labels: {{- include "pws-iwf.labels" $gateway | nindent 4 }}
  annotations: {{ toJson .Values.serviceAccount.annotations }}
automountServiceAccountToken: {{ .Values.serviceAccount.automountToken }}
{{- end }}
