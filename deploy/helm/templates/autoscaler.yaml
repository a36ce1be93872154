{{- with .Values.device.autoscaling }}
{{- if .enabled }}
{{- if gt (int .minReplicas) (int .maxReplicas) }}{{ fail "device.autoscaling.minReplicas must not exceed maxReplicas" }}{{ end }}
{{- if gt (int .targetUsePercent) 90 }}
{{- fail "device.autoscaling.targetUsePercent must not exceed 90: the autoscaler ignores a miss of 10%, so a full farm would not grow" }}
{{- end }}
{{- $name := printf "%s-device" (include "flashfarm.name" $) }}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: {{ $name }}
  labels: {{- include "flashfarm.labels" (list $ "device") | nindent 4 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ $name }} }
  minReplicas: {{ .minReplicas }}
  maxReplicas: {{ .maxReplicas }}
  # A chip cannot be spread over pods, so CPU use says nothing about how many are needed.
  metrics:
    - type: External
      external:
        metric: { name: {{ quote .demandMetric }} }
        target: { type: AverageValue, averageValue: {{ mul .targetUsePercent (include "flashfarm.chipsPerProcess" $) 10 }}m }
  behavior:
    scaleDown: { selectPolicy: {{ ternary "Max" "Disabled" .scaleDown }} }
{{- end }}
{{- end }}
