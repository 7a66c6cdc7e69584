{{- $name := include "shardkeeper.configName" . -}}
{{- include "shardkeeper.config" (list . $name (dict "config.yaml" (printf "%s\n" (toYaml .Values.config)))) }}

{{- /*
Until new pods have replaced them, old pods must be able to start again, so an upgrade keeps the ConfigMaps that they
mount. The next upgrade removes those.
*/}}
{{- if .Release.IsUpgrade }}
{{- $inUse := list }}
{{- range (lookup "apps/v1" "ReplicaSet" .Release.Namespace "").items }}
{{- if and .spec.replicas (eq (dig "metadata" "labels" "app.kubernetes.io/name" "" .) "shardkeeper") }}
{{- range .spec.template.spec.volumes }}
{{- if eq .name "config" }}{{ $inUse = append $inUse .configMap.name }}{{ end }}
{{- end }}
{{- end }}
{{- end }}
{{- range without (uniq $inUse) $name }}
{{- $stored := lookup "v1" "ConfigMap" $.Release.Namespace . }}
{{- if eq (dig "metadata" "annotations" "meta.helm.sh/release-name" "" $stored) $.Release.Name }}
---
{{ include "shardkeeper.config" (list $ . $stored.data) }}
{{- end }}
{{- end }}
{{- end }}

{{- /* Takes (list $ NAME DATA). */}}
{{- define "shardkeeper.config" -}}
apiVersion: v1
kind: ConfigMap
{{ include "shardkeeper.metadata" (slice . 0 2) }}
  annotations:
    # Argo CD keeps a replaced configuration until the new pods are healthy.
    argocd.argoproj.io/sync-options: PruneLast=true
data:
  {{- toYaml (index . 2) | nindent 2 }}
{{ end }}
