{{- if not .Values.auth.existingSecret }}
{{- $name := include "flashfarm.authSecret" . }}
{{- $data := dict "join-secret" (include "flashfarm.keptSecret" (list . $name "join-secret")) }}
{{- $lines := list }}
{{- range .Values.auth.tokens }}
{{- $key := printf "token-%s" .name }}
{{- if hasKey $data $key }}{{ fail (printf "auth.tokens has two tokens named %s; give each its own name" .name) }}{{ end }}
{{- $secret := include "flashfarm.keptSecret" (list $ $name $key) }}
{{- $_ := set $data $key $secret }}
{{- $lines = append $lines (printf "%s:%s:%s" .name .role $secret) }}
{{- end }}
{{- $_ := set $data "tokens" (join "\n" $lines) }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  labels: {{- include "flashfarm.labels" (list . "orchestrator") | nindent 4 }}
data:
  {{- range $key, $value := $data }}
  {{ $key }}: {{ b64enc $value | quote }}
  {{- end }}
{{- end }}
