{{- /* What values.schema.json cannot say. The pods check the rest of the configuration as they start. */}}
{{- if not (has (include "shardkeeper.mode" .) (list "recommend" "initial" "auto")) }}
{{- fail (printf "config.mode is %q; write recommend, initial or auto" .Values.config.mode) }}
{{- end }}

{{- $sizing := .Values.config.sizing | default dict }}
{{- $usualMax := eq (.Values.config.preset | toString | lower) "argocd-autoscaler" | ternary "unlimited" 20 }}
{{- /* 0 for anything that is not a plain number. */}}
{{- $max := $sizing.max | default $usualMax | int }}
{{- $minimums := dict "min" $sizing.min }}
{{- range $index, $schedule := $sizing.schedules | default list }}
{{- $_ := set $minimums (printf "schedules[%d].min" $index) $schedule.min }}
{{- end }}
{{- range $key, $min := $minimums }}
{{- if and $max (gt (int $min) $max) }}
{{- fail (printf "config.sizing.%s is %d but config.sizing.max is %d; lower one or raise the other" $key (int $min) $max) }}
{{- end }}
{{- end }}

{{- $ports := include "shardkeeper.ports" . | fromYaml | values }}
{{- if ne (len (uniq $ports)) (len $ports) }}
{{- fail "two of ports.webhook, ports.webhookMetrics and ports.plannerMetrics are the same; give each its own" }}
{{- end }}
