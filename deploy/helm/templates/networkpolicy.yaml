{{- if .Values.networkPolicy.enabled }}
{{- $ports := dict "orchestrator" (list 7400 7401) "device" (list 7402) }}
{{- if not .Values.redis.existingSecret }}{{ $_ := set $ports "redis" (list 6379) }}{{ end }}
{{- range $component, $numbers := $ports }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "flashfarm.name" $ }}-{{ $component }}
  labels: {{- include "flashfarm.labels" (list $ $component) | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "flashfarm.selector" (list $ $component) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports:
        {{- range $numbers }}
        - port: {{ . }}
        {{- end }}
      {{- if or (eq $component "redis") $.Values.networkPolicy.clients }}
      from:
        {{- range list "orchestrator" "device" }}
        - podSelector:
            matchLabels: {{- include "flashfarm.selector" (list $ .) | nindent 14 }}
        {{- end }}
        {{- if ne $component "redis" }}
        {{- toYaml $.Values.networkPolicy.clients | nindent 8 }}
        {{- end }}
      {{- end }}
{{- end }}
{{- end }}
