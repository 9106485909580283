{{/* Names and labels. */}}

{{- define "pws-iwf.appName" -}}
{{ .Values.nameOverride | default .Chart.Name | trunc 63 | trimSuffix "-" }}
{{- end }}

{{/* It leaves room for the longest suffix. */}}
{{- define "pws-iwf.name" -}}
{{- if not .Values.pool }}
{{- fail "--reuse-values hides this chart's new defaults: use --reset-then-reuse-values, or give your values file" }}
{{- end }}
{{- $app := include "pws-iwf.appName" . }}
{{- $usual := contains $app .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name $app) }}
{{- .Values.fullnameOverride | default $usual | trunc 50 | trimSuffix "-" }}
{{- end }}

{{/* The argument is a list of the context and the component. */}}
{{- define "pws-iwf.selector" -}}
app.kubernetes.io/name: {{ include "pws-iwf.appName" (first .) | quote }}
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* The argument is a list of the context, the component and any maps of further labels. The selector's always hold. */}}
{{- define "pws-iwf.labels" -}}
{{- $root := first . }}
{{- $labels := dict "app.kubernetes.io/version" $root.Chart.AppVersion "app.kubernetes.io/managed-by" $root.Release.Service }}
{{- $_ := set $labels "helm.sh/chart" (printf "%s-%s" $root.Chart.Name $root.Chart.Version | replace "+" "_" | trunc 63) }}
{{- $selector := include "pws-iwf.selector" (slice . 0 2) | fromYaml }}
{{- range concat (list $root.Values.commonLabels) (slice . 2) (list $selector) }}
{{- range $key, $value := . }}{{ $_ := set $labels $key (toString $value) }}{{ end }}
{{- end }}
{{- toYaml $labels }}
{{- end }}

{{- define "pws-iwf.podAnnotations" -}}
{{- range $key, $value := .Values.podAnnotations }}
{{ $key | quote }}: {{ toString $value | quote }}
{{- end }}
{{- end }}

{{- define "pws-iwf.serviceAccount" -}}
{{ .Values.serviceAccount.name | default (.Values.serviceAccount.create | ternary (include "pws-iwf.name" .) "") }}
{{- end }}

{{- define "pws-iwf.sbcProtocol" -}}
{{ eq .Values.config.sbc.transport "udp" | ternary "UDP" "SCTP" }}
{{- end }}

{{- define "pws-iwf.sbcPort" -}}
{{ eq .Values.config.sbc.transport "udp" | ternary .Values.config.sbc.udp_port nil | default .Values.config.sbc.port }}
{{- end }}

{{- define "pws-iwf.serviceType" -}}
{{ .Values.trial.enabled | ternary "ClusterIP" .Values.service.type }}
{{- end }}

{{/* The arguments that point the trial's CBC at the gateway, as a JSON list under `list`. */}}
{{- define "pws-iwf.trialCbc" -}}
{{- $hosts := list (include "pws-iwf.name" .) }}
{{- if .Values.pool.enabled }}
{{- $hosts = list }}
{{- range (include "pws-iwf.members" . | fromJson).list }}{{ $hosts = append $hosts .name }}{{ end }}
{{- end }}
{{- $arguments := list "cbc" }}
{{- range $hosts }}{{ $arguments = concat $arguments (list "--iwf" (printf "%s:%s" . (include "pws-iwf.sbcPort" $))) }}{{ end }}
{{- dict "list" (concat $arguments (list "--transport" .Values.config.sbc.transport)) | toJson }}
{{- end }}
