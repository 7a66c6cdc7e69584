apiVersion: v1
kind: ConfigMap
{{ include "shardkeeper.metadata" (list . (include "shardkeeper.configName" .)) }}
data:
  config.yaml: |
    {{- toYaml .Values.config | nindent 4 }}
