{{/* The parts of a pod. Where the argument is a list of the context and the role, that is gateway, probe or check. */}}

{{- define "pws-iwf.podSecurity" -}}
automountServiceAccountToken: {{ .Values.serviceAccount.automountToken }}
enableServiceLinks: false
securityContext: {{ .Values.podSecurityContext | default dict | toJson }}
{{- with .Values.imagePullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
{{- end }}

{{/* The argument is a list of the context and the values `image` or `trial`. */}}
{{- define "pws-iwf.container" -}}
{{- $root := first . }}
{{- $image := last . }}
{{- if $image.digest -}}
image: "{{ $image.repository }}@{{ $image.digest }}"
{{- else -}}
image: "{{ $image.repository }}:{{ $root.Values.image.tag | default $root.Chart.AppVersion }}"
{{- end }}
imagePullPolicy: {{ $root.Values.image.pullPolicy }}
securityContext: {{ $root.Values.securityContext | default dict | toJson }}
{{- end }}

{{/* The annotations that hold the settings. */}}
{{- define "pws-iwf.settingsAnnotations" -}}
{{- range (include "pws-iwf.settingsFiles" . | fromJson).list }}
{{- if .annotation }}
{{ .annotation }}: | {{- .text | nindent 2 }}
{{- end }}
{{- end }}
{{- end }}

{{/* What the gateway and its checks share. Whole folders are mounted, as a subPath is never updated. */}}
{{- define "pws-iwf.gatewayContainer" -}}
{{- $root := first . }}
{{- $values := $root.Values }}
{{- $network := $values.network -}}
{{ include "pws-iwf.container" (list $root $values.image) }}
resources: {{ toJson $values.resources }}
env:
  - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
  {{- if and $values.pool.enabled (eq (last .) "gateway") }}
  - {name: REPLICA, valueFrom: {fieldRef: {fieldPath: {{ include "pws-iwf.isTied" $root | empty | ternary "metadata.name" "spec.nodeName" }} } } }
  {{- else if not (include "pws-iwf.hasOwnSecrets" $root) }}
  - {name: PWS_IWF__N50__NF_ID, valueFrom: {fieldRef: {fieldPath: metadata.uid}}}
  {{- end }}
  {{- /* Every pod has a /dev/shm of its own. An emptyDir would make `kubectl drain` ask for a flag. */}}
  - {name: PWS_IWF_SOCKET, value: /dev/shm/pws-iwf.sock}
  - name: PWS_IWF__N50__CALLBACK_URL
    {{- if $values.config.n50.tls }}
    value: "https://{$(POD_IP)}.{{ include "pws-iwf.name" $root }}-{{ $values.pool.enabled | ternary "n50" "pods" }}.{{ $root.Release.Namespace }}.svc.{{ $network.clusterDomain }}:{{ $network.callbackPort }}"
    {{- else }}
    value: "http://{{ eq $network.ipFamily "IPv6" | ternary "[$(POD_IP)]" "$(POD_IP)" }}:{{ $network.callbackPort }}"
    {{- end }}
  {{- range $values.extraEnv }}
  - {{ toJson . }}
  {{- end }}
volumeMounts:
  - {name: settings, mountPath: /etc/pws-iwf/settings, readOnly: true}
  {{- if or $values.areaMap.csv $values.areaMap.volume }}
  - {name: areas, mountPath: /etc/pws-iwf/areas, readOnly: true}
  {{- end }}
  {{- if ($values.inventory).volume }}
  - {name: inventory, mountPath: /etc/pws-iwf/inventory, readOnly: true}
  {{- end }}
  {{- if or $values.tls.secretName (include "pws-iwf.hasOwnSecrets" $root) }}
  - {name: tls, mountPath: /etc/pws-iwf/tls, readOnly: true}
  {{- end }}
  {{- if eq $values.audit.output "volume" }}
  - {name: audit, mountPath: /var/lib/pws-iwf}
  {{- end }}
  {{- range $values.extraVolumeMounts }}
  - {{ toJson . }}
  {{- end }}
{{- end }}

{{- define "pws-iwf.volumes" -}}
{{- $root := first . }}
{{- $values := $root.Values -}}
volumes:
  - name: settings
    projected:
      sources:
        {{- range (include "pws-iwf.settingsFiles" . | fromJson).list }}
        {{- if .annotation }}
        - downwardAPI:
            items: [{path: {{ quote .path }}, fieldRef: {fieldPath: "metadata.annotations['{{ .annotation }}']"}}]
        {{- else }}
        - configMap:
            name: {{ .configMap }}
            items: [{path: {{ quote .path }}, key: pws-iwf.yaml}]
        {{- end }}
        {{- end }}
  {{- if $values.areaMap.csv }}
  - name: areas
    configMap:
      name: {{ eq (last .) "check" | ternary (printf "%s-check-areas" (include "pws-iwf.name" $root)) (include "pws-iwf.areasName" $root) }}
  {{- else if $values.areaMap.volume }}
  - {{ merge (dict "name" "areas") $values.areaMap.volume | toJson }}
  {{- end }}
  {{- with ($values.inventory).volume }}
  - {{ merge (dict "name" "inventory") . | toJson }}
  {{- end }}
  {{- with $values.tls.secretName }}
  - {name: tls, secret: {secretName: {{ quote . }}, defaultMode: 288}} # 0440
  {{- end }}
  {{- if include "pws-iwf.hasOwnSecrets" $root }}
  {{- /* The pods share one template, so each has a folder for every replica. */}}
  - name: tls
    projected:
      defaultMode: 288 # 0440
      sources:
        {{- range $member := (include "pws-iwf.members" $root | fromJson).list }}
        - secret:
            name: {{ quote $member.tlsSecretName }}
            items:
              {{- range list "ca.crt" "tls.crt" "tls.key" }}
              - {key: {{ . }}, path: {{ printf "%s/%s" $member.name . | quote }} }
              {{- end }}
        {{- end }}
  {{- end }}
  {{- if and (eq $values.audit.output "volume") (ne (last .) "gateway") }}
  - {name: audit, emptyDir: {}}
  {{- end }}
  {{- range $values.extraVolumes }}
  - {{ toJson . }}
  {{- end }}
{{- end }}

{{/* Which network and nodes the gateway and its checks use. */}}
{{- define "pws-iwf.placement" -}}
{{- if eq .Values.network.mode "host" }}
hostNetwork: true
dnsPolicy: ClusterFirstWithHostNet
{{- end }}
{{- range $key, $value := pick .Values "priorityClassName" "nodeSelector" "tolerations" }}
{{- if $value }}
{{ $key }}: {{ toJson $value }}
{{- end }}
{{- end }}
{{- end }}

{{/* A pod that runs `pws-iwf check`. The argument is a list of the context, the role, its hook and whether it probes. */}}
{{- define "pws-iwf.checkPod" -}}
{{- $root := first . }}
{{- $role := index . 1 }}
{{- $both := list $root $role -}}
apiVersion: v1
kind: Pod
metadata:
  name: {{ include "pws-iwf.name" $root }}-{{ $role }}
  labels: {{- include "pws-iwf.labels" (list $root "test" $root.Values.podLabels) | nindent 4 }}
  annotations:
    helm.sh/hook: {{ index . 2 }}
    helm.sh/hook-delete-policy: before-hook-creation{{ if eq $role "check" }},hook-succeeded{{ end }}
    {{- include "pws-iwf.settingsAnnotations" $both | nindent 4 }}
    {{- include "pws-iwf.podAnnotations" $root | nindent 4 }}
spec:
  restartPolicy: Never
  {{- /* An account that this very upgrade creates is not there yet. */}}
  {{- $account := include "pws-iwf.serviceAccount" $root }}
  {{- if and $account (not (and (eq $role "check") $root.Values.serviceAccount.create)) }}
  serviceAccountName: {{ $account }}
  {{- end }}
  {{- include "pws-iwf.podSecurity" $root | nindent 2 }}
  {{- include "pws-iwf.placement" $root | nindent 2 }}
  {{- with (include "pws-iwf.affinity" $root | fromJson).nodeAffinity }}
  affinity: {nodeAffinity: {{ toJson . }} }
  {{- end }}
  containers:
    - name: {{ $role }}
      args: [check, {{ if last . }}--probe, {{ end }}--config, /etc/pws-iwf/settings/pws-iwf.yaml]
      {{- include "pws-iwf.gatewayContainer" $both | nindent 6 }}
  {{- include "pws-iwf.volumes" $both | nindent 2 }}
{{- end }}
