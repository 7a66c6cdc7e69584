{{- define "shardkeeper.selector" -}}
app.kubernetes.io/name: shardkeeper
{{- end }}

{{- define "shardkeeper.labels" -}}
{{ include "shardkeeper.selector" . }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Takes (list $ NAME). It ends inside `labels`, so more can follow. */}}
{{- define "shardkeeper.metadata" -}}
metadata:
  name: {{ index . 1 }}
  namespace: {{ (first .).Release.Namespace | quote }}
  labels:
    {{- include "shardkeeper.labels" (first .) | nindent 4 }}
{{- end }}

{{- define "shardkeeper.clusterMetadata" -}}
metadata:
  name: {{ .Values.clusterScopedName }}
  labels:
    {{- include "shardkeeper.labels" . | nindent 4 }}
{{- end }}

{{/* `helm upgrade --reuse-values` drops the defaults that a newer chart adds, so these are repeated here. */}}
{{- define "shardkeeper.ports" -}}
{{- merge (dict) (.Values.ports | default dict) (dict "webhook" 8443 "webhookMetrics" 8080 "plannerMetrics" 8081) | toYaml }}
{{- end }}

{{- define "shardkeeper.mode" -}}
{{- .Values.config.mode | default "auto" | lower }}
{{- end }}

{{/* Not empty unless the mode is recommend. */}}
{{- define "shardkeeper.acts" -}}
{{- if ne (include "shardkeeper.mode" .) "recommend" }}true{{ end }}
{{- end }}

{{/* A hash of the content, so that a change rolls out as new pods and a bad file stops only those. */}}
{{- define "shardkeeper.configName" -}}
shardkeeper-config-{{ toYaml .Values.config | sha256sum | trunc 10 }}
{{- end }}

{{- define "shardkeeper.pod" -}}
serviceAccountName: shardkeeper
# A Service named shardkeeper would otherwise set SHARDKEEPER_* variables, which we read as flags.
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  seccompProfile:
    type: RuntimeDefault
{{- range $key := list "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
{{- with index $.Values $key }}
{{ toYaml (dict $key .) }}
{{- end }}
{{- end }}
volumes:
  - name: config
    configMap:
      name: {{ include "shardkeeper.configName" . }}
  {{- with .Values.volumes }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{/* Takes (list $ VALUES), where VALUES has env, volumeMounts and resources. */}}
{{- define "shardkeeper.container" -}}
{{- $root := first . }}
{{- $own := index . 1 -}}
image: {{ printf "%s:%s" $root.Values.image.repository ($root.Values.image.tag | default $root.Chart.AppVersion) | quote }}
env:
  - name: SHARDKEEPER_NAMESPACE
    valueFrom:
      fieldRef:
        fieldPath: metadata.namespace
  - name: SHARDKEEPER_CONFIG
    value: /etc/shardkeeper/config.yaml
  {{- if ne $root.Values.clusterScopedName "shardkeeper" }}
  - name: SHARDKEEPER_WEBHOOK_CONFIGURATION
    value: {{ $root.Values.clusterScopedName | quote }}
  {{- end }}
  {{- with $own.env }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
volumeMounts:
  - name: config
    mountPath: /etc/shardkeeper
    readOnly: true
  {{- with $own.volumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
resources:
  {{- toYaml $own.resources | nindent 2 }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- end }}

{{/* Takes (list $ KIND NAME). That hook as JSON, as an upgrade finds it. It is empty under `helm template` and Argo CD. */}}
{{- define "shardkeeper.storedHook" -}}
{{- $root := first . }}
{{- $name := index . 2 }}
{{- $found := dict }}
{{- if $root.Release.IsUpgrade }}
{{- $kind := printf "%sWebhookConfiguration" (index . 1) }}
{{- range (lookup "admissionregistration.k8s.io/v1" $kind "" $root.Values.clusterScopedName).webhooks }}
{{- if eq .name $name }}{{ $found = . }}{{ end }}
{{- end }}
{{- end }}
{{- toJson $found }}
{{- end }}

{{/*
Not empty if the chart itself makes the pod hook fail closed. Earlier charts always did, and pods may depend on that, so an
upgrade keeps it until the planner has added its own hook.
*/}}
{{- define "shardkeeper.shipsClosed" -}}
{{- $shipped := include "shardkeeper.storedHook" (list . "Mutating" "pods.shardkeeper.io") | fromJson }}
{{- $added := include "shardkeeper.storedHook" (list . "Mutating" "required-pods.shardkeeper.io") | fromJson }}
{{- $inherited := and (eq (toString $shipped.failurePolicy) "Fail") (not $added) }}
{{- if and (include "shardkeeper.acts" .) (or (.Values.webhookConfiguration).alwaysFailClosed $inherited) }}true{{ end }}
{{- end }}
