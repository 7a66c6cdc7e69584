{{- if .Values.networkPolicy.enabled -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "shardkeeper.metadata" (list . "shardkeeper") }}
spec:
  podSelector:
    matchLabels:
      {{- include "shardkeeper.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: https
      {{- with .Values.networkPolicy.webhookFrom }}
      from: {{ toJson . }}
      {{- end }}
    - ports:
        - port: webhook-metrics
        - port: planner-metrics
      from: {{ toJson .Values.networkPolicy.metricsFrom }}
{{- end }}
