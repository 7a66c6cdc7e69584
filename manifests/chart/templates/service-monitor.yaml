{{- if .Values.serviceMonitor.enabled -}}
{{- $ports := include "shardkeeper.ports" . | fromYaml -}}
apiVersion: v1
kind: Service
{{ include "shardkeeper.metadata" (list . "shardkeeper-metrics") }}
    app.kubernetes.io/component: metrics
spec:
  clusterIP: None
  selector:
    {{- include "shardkeeper.selector" . | nindent 4 }}
  ports:
    - name: webhook-metrics
      port: {{ $ports.webhookMetrics }}
      protocol: TCP
    - name: planner-metrics
      port: {{ $ports.plannerMetrics }}
      protocol: TCP
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "shardkeeper.metadata" (list . "shardkeeper") }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      {{- include "shardkeeper.selector" . | nindent 6 }}
      app.kubernetes.io/component: metrics
  endpoints:
    - port: webhook-metrics
    - port: planner-metrics
{{- end }}
