{{/* The gateway's settings, as YAML. */}}
{{- define "pws-iwf.config" -}}
{{- $network := .Values.network }}
{{- $isIpv6 := eq $network.ipFamily "IPv6" }}
{{- $any := $isIpv6 | ternary "[::]" "0.0.0.0" }}
{{- $config := mergeOverwrite (dict "sbc" (dict "listen" (list ($isIpv6 | ternary "::" "0.0.0.0")))) (deepCopy .Values.config) }}
{{- $own := dict "n50" (dict "listen" (printf "%s:%d" $any (int $network.callbackPort))) }}
{{- $_ := set $own "admin" (dict "listen" (printf "%s:%d" $any (int $network.adminPort)) "watch_files" true) }}
{{- if .Values.pool.enabled }}
{{- $_ := set $own.admin "wait_for_cbcs" .Values.pool.waitForCbcs }}
{{- end }}
{{- if and .Values.areaMap.csv .Values.areaMap.volume }}{{ fail "set areaMap.csv or areaMap.volume, not both" }}
{{- else if or .Values.areaMap.csv .Values.areaMap.volume }}
{{- $_ := set $own "legacy" (dict "area_map" (printf "../areas/%s" .Values.areaMap.file)) }}
{{- end }}
{{- if (.Values.inventory).volume }}
{{- $_ := set $own "network" (dict "inventory" (printf "../inventory/%s" (.Values.inventory.file | default "cells.csv"))) }}
{{- end }}
{{- if .Values.tls.secretName }}
{{- $files := .Values.tls.hasCertificate | ternary (dict "cert" "../tls/tls.crt" "key" "../tls/tls.key") dict }}
{{- $_ := set $own "tls" (set $files "ca" "../tls/ca.crt") }}
{{- end }}
{{- if and (eq .Values.audit.output "volume") (not .Values.pool.enabled) }}
{{- fail "audit.output volume needs pool.enabled, as only a pool's replica finds its volume again" }}
{{- else if ne .Values.audit.output "none" }}
{{- $_ := set $own "audit" (dict "path" (eq .Values.audit.output "stdout" | ternary "-" "/var/lib/pws-iwf/audit.jsonl")) }}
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

{{/*
The settings files, as a JSON list under `list`. Each has a `path` and a `text`, and an `annotation` or a `configMap`.

A pod must keep its own settings whatever a later revision does. So they are an annotation of the pod itself, which the
kubelet makes into a file. Those too large for that go to a ConfigMap that is named after its content.

The argument is a list of the context and the role: `gateway`, or `probe` or `check`, which need only one file.
*/}}
{{- define "pws-iwf.settingsFiles" -}}
{{- $root := first . }}
{{- $common := include "pws-iwf.config" $root }}
{{- $files := list (dict "path" "pws-iwf.yaml" "text" $common) }}
{{- $room := 100000 }}
{{- if $root.Values.pool.enabled }}
{{- $files = list }}
{{- range (include "pws-iwf.members" $root | fromJson).list }}
{{- $config := fromYaml $common }}
{{- with .nfId }}{{ $_ := set $config.n50 "nf_id" . }}{{ end }}
{{- if .tlsSecretName }}
{{- $folder := printf "../tls/%s" .name }}
{{- $own := dict "ca" (printf "%s/ca.crt" $folder) "cert" (printf "%s/tls.crt" $folder) "key" (printf "%s/tls.key" $folder) }}
{{- $_ := set $config "tls" (merge $own ($config.tls | default dict)) }}
{{- end }}
{{- with .addresses }}{{ $_ := set $config.sbc "listen" . }}{{ end }}
{{- $files = append $files (dict "path" (printf "%s.yaml" .name) "text" (toYaml $config)) }}
{{- end }}
{{- end }}
{{- $isLarge := gt (mul (len $common) (len $files)) $room }}
{{- if ne (last .) "gateway" }}{{ $files = list (set (first $files) "path" "pws-iwf.yaml") }}{{ end }}
{{- range $index, $file := $files }}
{{- if not $isLarge }}
{{- $_ := set $file "annotation" (printf "pws-iwf/settings-%d" $index) }}
{{- else if eq (last $) "check" }}
{{- $_ := set $file "configMap" (printf "%s-check" (include "pws-iwf.name" $root)) }}
{{- else }}
{{- $_ := set $file "configMap" (printf "%s-%s" (include "pws-iwf.name" $root) (sha256sum $file.text | trunc 10)) }}
{{- end }}
{{- end }}
{{- dict "list" $files | toJson }}
{{- end }}

{{/* All revisions share it, so that a new map needs no restart. Another file name gets another, as old pods need theirs. */}}
{{- define "pws-iwf.areasName" -}}
{{ include "pws-iwf.name" . }}-areas{{ if ne .Values.areaMap.file "areas.csv" }}-{{ sha256sum .Values.areaMap.file | trunc 6 }}{{ end }}
{{- end }}
