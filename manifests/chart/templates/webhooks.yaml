{{- $secret := dict "argocd.argoproj.io/secret-type" "cluster" }}
{{- /* Pods and workloads share a selector: a dry run on the workload is how the planner tests the pod hook. */}}
{{- $controller := dict "app.kubernetes.io/name" .Values.controllerLabel }}
{{- $secrets := dict "name" "secrets" "group" "" "resources" (list "secrets") "labels" $secret }}
{{- $pods := dict "name" "pods" "group" "" "resources" (list "pods") "labels" $controller }}
{{- $workloads := dict "name" "workloads" "group" "apps" "resources" (list "statefulsets" "deployments") "labels" $controller }}
{{- /* Fail, because a pod that started with the template's R could claim clusters that other pods serve. */}}
{{- $podPolicy := include "shardkeeper.acts" . | empty | ternary "Ignore" "Fail" }}

{{- define "shardkeeper.hook" }}
{{- $root := index . 0 }}
{{- $path := index . 1 }}
{{- $on := index . 2 }}
  - name: {{ $on.name }}.shardkeeper.io
    failurePolicy: {{ index . 4 }}
    rules:
      - apiGroups: [{{ quote $on.group }}]
        apiVersions: [v1]
        resources: {{ toJson $on.resources }}
        operations: [{{ index . 3 }}]
    namespaceSelector:
      matchLabels:
        kubernetes.io/metadata.name: {{ quote $root.Release.Namespace }}
    objectSelector:
      matchLabels: {{ toJson $on.labels }}
    clientConfig:
      service:
        name: shardkeeper
        namespace: {{ quote $root.Release.Namespace }}
        path: {{ $path }}
        port: {{ $root.Values.service.port }}
    admissionReviewVersions: [v1]
    sideEffects: None
    timeoutSeconds: 2
    {{- if eq $path "/mutate" }}
    reinvocationPolicy: IfNeeded
    {{- end }}
{{- end }}

{{- define "shardkeeper.hookMetadata" }}
{{- include "shardkeeper.clusterMetadata" . }}
  {{- if .Values.certManager.enabled }}
  annotations:
    cert-manager.io/inject-ca-from: {{ .Release.Namespace }}/shardkeeper
  {{- end }}
{{- end -}}

apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
{{ include "shardkeeper.hookMetadata" . }}
webhooks:
  {{- include "shardkeeper.hook" (list . "/mutate" $secrets "CREATE, UPDATE" "Ignore") }}
  {{- include "shardkeeper.hook" (list . "/mutate" $pods "CREATE" $podPolicy) }}
  {{- include "shardkeeper.hook" (list . "/mutate" $workloads "UPDATE" "Ignore") }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
{{ include "shardkeeper.hookMetadata" . }}
webhooks:
  {{- include "shardkeeper.hook" (list . "/validate" $secrets "CREATE, UPDATE" "Ignore") }}
  {{- include "shardkeeper.hook" (list . "/validate" $workloads "CREATE, UPDATE" "Ignore") }}
