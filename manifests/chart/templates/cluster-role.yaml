{{- /* Under cert-manager only the release Job needs this role, so it exists only during an uninstall. */}}
{{- define "shardkeeper.roleMetadata" }}
{{- include "shardkeeper.clusterMetadata" . }}
  {{- if .Values.certManager.enabled }}
  annotations:
    helm.sh/hook: pre-delete
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
  {{- end }}
{{- end -}}

# Publishing the CA in our own two webhook configurations.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
{{ include "shardkeeper.roleMetadata" . }}
rules:
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations, validatingwebhookconfigurations]
    resourceNames: [{{ .Values.clusterScopedName }}]
    verbs: [get, list, watch, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
{{ include "shardkeeper.roleMetadata" . }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ .Values.clusterScopedName }}
subjects:
  - kind: ServiceAccount
    name: shardkeeper
    namespace: {{ quote .Release.Namespace }}
