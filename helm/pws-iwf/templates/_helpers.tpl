{{- define "pws-iwf.name" -}}
{{- if contains .Chart.Name .Release.Name }}{{ .Release.Name | trunc 50 | trimSuffix "-" }}
{{- else }}{{ printf "%s-%s" .Release.Name .Chart.Name | trunc 50 | trimSuffix "-" }}{{ end }}
{{- end }}

{{/* The argument is a list of the context and the component. */}}
{{- define "pws-iwf.selector" -}}
app.kubernetes.io/name: {{ (first .).Chart.Name }}
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "pws-iwf.labels" -}}
{{ include "pws-iwf.selector" . }}
app.kubernetes.io/version: {{ (first .).Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
{{- end }}

{{- define "pws-iwf.sbcProtocol" -}}
{{ eq .Values.config.sbc.transport "udp" | ternary "UDP" "SCTP" }}
{{- end }}

{{- define "pws-iwf.sbcPort" -}}
{{ eq .Values.config.sbc.transport "udp" | ternary .Values.config.sbc.udp_port nil | default .Values.config.sbc.port }}
{{- end }}

{{/* The settings file. */}}
{{- define "pws-iwf.config" -}}
{{- $network := .Values.network }}
{{- $isIpv6 := eq $network.ipFamily "IPv6" }}
{{- $any := $isIpv6 | ternary "[::]" "0.0.0.0" }}
{{- $config := mergeOverwrite (dict "sbc" (dict "listen" (list ($isIpv6 | ternary "::" "0.0.0.0")))) (deepCopy .Values.config) }}
{{- $own := dict "n50" (dict "listen" (printf "%s:%d" $any (int $network.callbackPort))) }}
{{- $_ := set $own "admin" (dict "listen" (printf "%s:%d" $any (int $network.adminPort)) "watch_files" true) }}
{{- if or .Values.areaMap.csv .Values.areaMap.volume }}
{{- $_ := set $own "legacy" (dict "area_map" (printf "../areas/%s" .Values.areaMap.file)) }}
{{- end }}
{{- if .Values.tls.secretName }}
{{- $files := .Values.tls.hasCertificate | ternary (dict "cert" "../tls/tls.crt" "key" "../tls/tls.key") dict }}
{{- $_ := set $own "tls" (set $files "ca" "../tls/ca.crt") }}
{{- end }}
{{- if .Values.trial.enabled }}
{{- if or $config.amf $config.nrf }}{{ fail "trial.enabled lets every pod address in, so it cannot go with config.amf or config.nrf" }}{{ end }}
{{- $_ := set $own "amf" (list (dict "name" "simulated" "url" (printf "http://%s-amf:7777" (include "pws-iwf.name" .)))) }}
{{- $_ := set $own "sbc" (dict "allow" (list "10.0.0.0/8" "100.64.0.0/10" "172.16.0.0/12" "192.168.0.0/16" "fc00::/7")) }}
{{- else if not $config.sbc.allow }}{{ fail "config.sbc.allow must list the addresses of your CBCs" }}
{{- else if not (or $config.amf $config.nrf) }}{{ fail "config.amf must list your AMFs, or config.nrf.url must name your NRF" }}
{{- end }}
{{- toYaml (mergeOverwrite $config $own) }}
{{- end }}

{{- define "pws-iwf.podSecurity" -}}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile: {type: RuntimeDefault}
{{- with .Values.imagePullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
{{- end }}

{{/* The argument is a list of the context and the image's repository. */}}
{{- define "pws-iwf.container" -}}
image: "{{ last . }}:{{ (first .).Values.image.tag | default (first .).Chart.AppVersion }}"
imagePullPolicy: {{ (first .).Values.image.pullPolicy }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}

{{/* What the gateway and its test share. Whole folders are mounted, as a subPath is never updated. */}}
{{- define "pws-iwf.gatewayContainer" -}}
{{ include "pws-iwf.container" (list . .Values.image.repository) }}
resources: {{ toJson .Values.resources }}
env:
  - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
  - {name: PWS_IWF__N50__NF_ID, valueFrom: {fieldRef: {fieldPath: metadata.uid}}}
  - name: PWS_IWF__N50__CALLBACK_URL
    {{- $network := .Values.network }}
    {{- if .Values.config.n50.tls }}
    value: "https://{$(POD_IP)}.{{ include "pws-iwf.name" . }}-pods.{{ .Release.Namespace }}.svc.{{ $network.clusterDomain }}:{{ $network.callbackPort }}"
    {{- else }}
    value: "http://{{ eq $network.ipFamily "IPv6" | ternary "[$(POD_IP)]" "$(POD_IP)" }}:{{ $network.callbackPort }}"
    {{- end }}
volumeMounts:
  - {name: settings, mountPath: /etc/pws-iwf/settings, readOnly: true}
  {{- if or .Values.areaMap.csv .Values.areaMap.volume }}
  - {name: areas, mountPath: /etc/pws-iwf/areas, readOnly: true}
  {{- end }}
  {{- if .Values.tls.secretName }}
  - {name: tls, mountPath: /etc/pws-iwf/tls, readOnly: true}
  {{- end }}
{{- end }}

{{- define "pws-iwf.volumes" -}}
volumes:
  - {name: settings, configMap: {name: {{ include "pws-iwf.name" . }} } }
  {{- if and .Values.areaMap.csv .Values.areaMap.volume }}{{ fail "set areaMap.csv or areaMap.volume, not both" }}
  {{- else if .Values.areaMap.csv }}
  - {name: areas, configMap: {name: {{ include "pws-iwf.name" . }}-areas}}
  {{- else if .Values.areaMap.volume }}
  - {{ merge (dict "name" "areas") .Values.areaMap.volume | toJson }}
  {{- end }}
  {{- with .Values.tls.secretName }}
  - {name: tls, secret: {secretName: {{ quote . }}, defaultMode: 288}} # 0440
  {{- end }}
{{- end }}
