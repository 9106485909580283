{{- /*
Two things reach an old replica whatever it keeps of its own: the area map, which it reads again if its container
restarts, and in a StatefulSet the new template, which a deleted pod comes back with. So both are tried first.
*/}}
{{- $check := .Values.upgradeCheck }}
{{- if eq $check "auto" }}
{{- $check = .Values.pool.enabled | ternary "probe" (empty (or .Values.areaMap.csv (.Values.inventory).volume) | ternary "none" "files") }}
{{- end }}
{{- if ne $check "none" }}
{{- $contents := dict }}
{{- $settings := first (include "pws-iwf.settingsFiles" (list . "check") | fromJson).list }}
{{- if $settings.configMap }}
{{- $_ := set $contents $settings.configMap (dict "data" (dict "pws-iwf.yaml" $settings.text)) }}
{{- end }}
{{- with .Values.areaMap.csv }}
{{- $_ := set $contents (printf "%s-check-areas" (include "pws-iwf.name" $)) (dict "binaryData" (dict $.Values.areaMap.file (b64enc .))) }}
{{- end }}
{{- range $name, $content := $contents }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}
  labels: {{- include "pws-iwf.labels" (list $ "test") | nindent 4 }}
  annotations:
    helm.sh/hook: pre-upgrade
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{ toYaml $content }}
{{- end }}
---
{{ include "pws-iwf.checkPod" (list . "check" "pre-upgrade" (eq $check "probe")) }}
{{- end }}
