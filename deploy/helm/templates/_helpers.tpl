{{/* Helpers that take a list get the chart's root first, then a component: orchestrator, device or redis. */}}

{{/* Short enough for the suffixes that this chart and a StatefulSet add. */}}
{{- define "flashfarm.name" -}}
{{ ternary .Release.Name (printf "%s-flashfarm" .Release.Name) (contains "flashfarm" .Release.Name) | trunc 46 | trimSuffix "-" }}
{{- end }}

{{- define "flashfarm.authSecret" -}}
{{ .Values.auth.existingSecret | default (printf "%s-auth" (include "flashfarm.name" .)) }}
{{- end }}

{{- define "flashfarm.redisSecret" -}}
{{ .Values.redis.existingSecret | default (printf "%s-redis" (include "flashfarm.name" .)) }}
{{- end }}

{{- define "flashfarm.scheme" -}}
{{ if .Values.tls.existingSecret }}https{{ else }}http{{ end }}
{{- end }}

{{/* An upgrade with --reuse-values from a chart that lacked the value has no default for it. */}}
{{- define "flashfarm.chipsPerProcess" -}}
{{- range .Values.extraEnv }}
{{- if eq (toString .name) "FLASHFARM_CHIPS_PER_PROCESS" }}
{{- fail "Set device.chipsPerProcess, and not FLASHFARM_CHIPS_PER_PROCESS in extraEnv: the autoscaler counts with it" }}
{{- end }}
{{- end -}}
{{ .Values.device.chipsPerProcess | default 1 | int }}
{{- end }}

{{- define "flashfarm.selector" -}}
app.kubernetes.io/name: flashfarm
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "flashfarm.labels" -}}
{{ include "flashfarm.selector" . }}
app.kubernetes.io/version: {{ (first .).Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
{{- end }}

{{/* A random secret, or the one already installed. Takes the root, a Secret's name and a key. */}}
{{- define "flashfarm.keptSecret" -}}
{{- $installed := lookup "v1" "Secret" (first .).Release.Namespace (index . 1) -}}
{{ dig "data" (last .) "" $installed | b64dec | default (randAlphaNum 32) }}
{{- end }}

{{- define "flashfarm.podSettings" -}}
{{- $values := get (first .).Values (last .) -}}
{{- $user := ternary 999 1654 (eq (last .) "redis") -}}
automountServiceAccountToken: false
# Service links would add FLASHFARM_* variables that are not ours.
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: {{ $user }}
  runAsGroup: {{ $user }}
  fsGroup: {{ $user }}
  seccompProfile: { type: RuntimeDefault }
imagePullSecrets: {{ toJson (first .).Values.imagePullSecrets }}
{{ pick $values "nodeSelector" "tolerations" "affinity" | toYaml }}
{{- end }}

{{- define "flashfarm.containerSettings" -}}
{{- $values := get (first .).Values (last .) -}}
name: {{ last . }}
image: {{ printf "%s:%v" $values.image.repository ($values.image.tag | default (first .).Chart.AppVersion) | quote }}
imagePullPolicy: {{ $values.image.pullPolicy }}
resources: {{ toJson $values.resources }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
{{- end }}

{{- define "flashfarm.sharedEnv" -}}
- { name: FLASHFARM_REDIS_FILE, value: /secrets/redis }
- { name: FLASHFARM_JOIN_SECRET_FILE, value: /secrets/join-secret }
- { name: FLASHFARM_LOG_LEVEL, value: {{ .Values.logLevel }} }
{{- range .Values.extraEnv }}
- {{ toJson . }}
{{- end }}
{{- end }}

{{- define "flashfarm.sharedSecrets" -}}
- secret:
    name: {{ include "flashfarm.redisSecret" . | quote }}
    items: [{ key: address, path: redis }]
- secret:
    name: {{ include "flashfarm.authSecret" . | quote }}
    items: [{ key: join-secret, path: join-secret }]
{{- end }}
