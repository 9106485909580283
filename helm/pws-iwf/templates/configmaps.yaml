{{- $contents := dict }}
{{- range (include "pws-iwf.settingsFiles" (list . "gateway") | fromJson).list }}
{{- if .configMap }}{{ $_ := set $contents .configMap (dict "data" (dict "pws-iwf.yaml" .text)) }}{{ end }}
{{- end }}
{{- with .Values.areaMap.csv }}
{{- /* Binary, as a spreadsheet may not have saved UTF-8. */}}
{{- $_ := set $contents (include "pws-iwf.areasName" $) (dict "binaryData" (dict $.Values.areaMap.file (b64enc .))) }}
{{- end }}

{{- /* Those of earlier revisions stay as they are while a pod mounts them. The next upgrade removes the others. */}}
{{- if .Release.IsUpgrade }}
{{- $selector := include "pws-iwf.selector" (list . "gateway") | fromYaml }}
{{- $mounted := list }}
{{- range (lookup "v1" "Pod" .Release.Namespace "").items }}
{{- if eq (dig "metadata" "labels" "app.kubernetes.io/instance" "" .) $.Release.Name }}
{{- range .spec.volumes }}
{{- range dig "projected" "sources" (list .) . }}{{ $mounted = append $mounted (dig "configMap" "name" "" .) }}{{ end }}
{{- end }}
{{- end }}
{{- end }}
{{- range $name := $mounted | compact | uniq }}
{{- $old := lookup "v1" "ConfigMap" $.Release.Namespace $name }}
{{- $labels := dig "metadata" "labels" dict $old }}
{{- $isOurs := true }}
{{- range $key, $value := $selector }}{{ $isOurs = and $isOurs (eq (get $labels $key) $value) }}{{ end }}
{{- if and $isOurs (not (hasKey $contents $name)) }}{{ $_ := set $contents $name (pick $old "data" "binaryData") }}{{ end }}
{{- end }}
{{- end }}

{{- range $name, $content := $contents }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}
  labels: {{- include "pws-iwf.labels" (list $ "gateway") | nindent 4 }}
{{ toYaml $content }}
{{- end }}
