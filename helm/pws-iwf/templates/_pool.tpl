{{/*
The replicas of a pool, as a JSON list under `list`: each entry of pool.members, with a `name` and an `nfId`. That is
empty if it comes from the replica's certificate.

The pods of a StatefulSet share one template. So each replica has a settings file under its `name`, and a pod picks the
one named like itself or, where replicas are tied to nodes, like its node. The nfId thus always goes with the address.
*/}}
{{- define "pws-iwf.members" -}}
{{- $given := .Values.pool.members | default list }}
{{- $count := int .Values.replicaCount }}
{{- $mode := .Values.network.mode }}
{{- $type := include "pws-iwf.serviceType" . }}
{{- $isTied := include "pws-iwf.isTied" . }}
{{- $needsNodes := or (eq $mode "host") (and (eq $mode "service") (eq $type "NodePort")) }}
{{- if and $given (ne (len $given) $count) }}
{{- fail (printf "pool.members has %d entries, and replicaCount is %d" (len $given) $count) }}
{{- else if .Values.service.loadBalancerIP }}
{{- fail "a pool has an address for each replica: move service.loadBalancerIP to pool.members[].service" }}
{{- else if and $isTied (eq $mode "service") (not $needsNodes) }}
{{- fail "pool.members[].node is not for a LoadBalancer or ClusterIP, whose address follows the pod: use nodeSelector" }}
{{- end }}
{{- $members := list }}
{{- $taken := list }}
{{- range $index := until $count }}
{{- $member := dict }}
{{- if $given }}{{ $member = index $given $index | deepCopy }}{{ end }}
{{- if and (or $needsNodes $isTied) (not $member.node) }}
{{- fail (printf "pool.members[%d].node must name the node whose address this replica has" $index) }}
{{- else if and (eq $mode "multus") (not $member.addresses) }}
{{- fail (printf "pool.members[%d].addresses must list what this replica gets on network.attachments" $index) }}
{{- else if and (eq $mode "service") $member.addresses }}
{{- fail (printf "pool.members[%d].addresses is for network.mode host or multus: use service.loadBalancerIP there" $index) }}
{{- else if and $member.service (or (ne $mode "service") $isTied) }}
{{- fail (printf "pool.members[%d].service is for network.mode service, with a LoadBalancer or ClusterIP" $index) }}
{{- end }}
{{- if and (include "pws-iwf.hasOwnSecrets" $) (not $member.tlsSecretName) }}
{{- fail (printf "pool.members[%d].tlsSecretName must be set, as another member's is" $index) }}
{{- else if and $member.tlsSecretName $.Values.tls.secretName }}
{{- fail "set pool.members[].tlsSecretName or tls.secretName, not both" }}
{{- end }}
{{- $pod := printf "%s-%d" (include "pws-iwf.name" $) $index }}
{{- $_ := set $member "name" ($member.node | default $pod) }}
{{- /* Laid out as a UUID of version 4, which TS 29.571 asks for. */}}
{{- $hash := printf "%s/%s/%s/%s" $.Values.pool.site $.Release.Namespace (include "pws-iwf.name" $) $member.name | sha256sum }}
{{- $derived := regexReplaceAll "^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*" $hash "${1}-${2}-4${3}-8${4}-${5}" }}
{{- $_ := set $member "nfId" ($member.nfId | default (empty $member.tlsSecretName | ternary $derived "") | lower) }}
{{- $service := $member.service | default dict }}
{{- range concat (list $member.name $member.nfId $member.tlsSecretName $service.loadBalancerIP $service.clusterIP) ($member.addresses | default list) | compact }}
{{- if has . $taken }}{{ fail (printf "pool.members has %s twice" .) }}{{ end }}
{{- $taken = append $taken . }}
{{- end }}
{{- $members = append $members $member }}
{{- end }}
{{- dict "list" $members | toJson }}
{{- end }}

{{/* Not empty if the replicas of a pool are tied to nodes. */}}
{{- define "pws-iwf.isTied" -}}
{{- if .Values.pool.enabled }}{{ range .Values.pool.members }}{{ .node | default "" }}{{ end }}{{ end }}
{{- end }}

{{/* Not empty if the replicas of a pool have TLS Secrets of their own. */}}
{{- define "pws-iwf.hasOwnSecrets" -}}
{{- if .Values.pool.enabled }}{{ range .Values.pool.members }}{{ .tlsSecretName | default "" }}{{ end }}{{ end }}
{{- end }}

{{/* The user's affinity as JSON. Where replicas are tied to nodes, it allows just those, and one replica on each. */}}
{{- define "pws-iwf.affinity" -}}
{{- $affinity := .Values.affinity | default dict | deepCopy }}
{{- if include "pws-iwf.isTied" . }}
{{- if $affinity.nodeAffinity }}{{ fail "pool.members name their nodes, so affinity.nodeAffinity must be unset" }}{{ end }}
{{- $required := "requiredDuringSchedulingIgnoredDuringExecution" }}
{{- $nodes := list }}
{{- range .Values.pool.members }}
{{- $nodes = append $nodes (dict "matchFields" (list (dict "key" "metadata.name" "operator" "In" "values" (list .node)))) }}
{{- end }}
{{- $_ := set $affinity "nodeAffinity" (dict $required (dict "nodeSelectorTerms" $nodes)) }}
{{- $replicas := dict "matchLabels" (include "pws-iwf.selector" (list . "gateway") | fromYaml) }}
{{- $apart := dict "topologyKey" "kubernetes.io/hostname" "labelSelector" $replicas }}
{{- $anti := $affinity.podAntiAffinity | default dict }}
{{- $_ := set $affinity "podAntiAffinity" (set $anti $required (append (get $anti $required | default list) $apart)) }}
{{- end }}
{{- toJson $affinity }}
{{- end }}
