{{- if .Values.podDisruptionBudget.enabled -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "shardkeeper.metadata" (list . "shardkeeper") }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "shardkeeper.selector" . | nindent 6 }}
{{- end }}
