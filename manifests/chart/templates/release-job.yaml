{{- if and .Values.releaseOnUninstall (include "shardkeeper.acts" .) -}}
# Without the webhook, a restarted controller pod would get the template's R. This first makes that R the right one.
apiVersion: batch/v1
kind: Job
{{ include "shardkeeper.metadata" (list . "shardkeeper-release") }}
  annotations:
    helm.sh/hook: pre-delete
    helm.sh/hook-weight: '1'
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 2
  # Within Helm's five minutes. A Job that outlived a failed uninstall could release an install that was meant to stay.
  activeDeadlineSeconds: 240
  ttlSecondsAfterFinished: 3600
  template:
    spec:
      restartPolicy: Never
      {{- include "shardkeeper.pod" . | nindent 6 }}
      containers:
        - name: release
          args: [release]
          {{- include "shardkeeper.container" (list . .Values.planner) | nindent 10 }}
{{- end }}
