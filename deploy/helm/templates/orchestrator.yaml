{{- $self := list . "orchestrator" }}
{{- $name := include "flashfarm.name" . }}
{{- $values := .Values.orchestrator }}
{{- $inNamespace := printf "%s.%s" $name .Release.Namespace }}
{{- $hosts := list $name $inNamespace (printf "%s.svc" $inNamespace) (printf "%s.svc.cluster.local" $inNamespace) }}
{{- $scheme := include "flashfarm.scheme" . | upper }}
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels: {{- include "flashfarm.labels" $self | nindent 4 }}
  annotations: {{ toJson $values.service.annotations }}
spec:
  type: {{ $values.service.type }}
  selector: {{- include "flashfarm.selector" $self | nindent 4 }}
  ports:
    - { name: grpc, port: 7400, targetPort: grpc }
    - { name: web, port: 7401, targetPort: web }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}-orchestrator
  labels: {{- include "flashfarm.labels" $self | nindent 4 }}
spec:
  replicas: {{ $values.replicas }}
  selector:
    matchLabels: {{- include "flashfarm.selector" $self | nindent 6 }}
  template:
    metadata:
      labels: {{- include "flashfarm.labels" $self | nindent 8 }}
      # Tokens are read at start, so a change to the list must restart the pods.
      annotations: {{ merge (dict "checksum/auth" (toJson .Values.auth | sha256sum)) $values.podAnnotations | toJson }}
    spec:
      {{- include "flashfarm.podSettings" $self | nindent 6 }}
      containers:
        - {{ include "flashfarm.containerSettings" $self | indent 10 | trim }}
          ports:
            - { name: grpc, containerPort: 7400 }
            - { name: web, containerPort: 7401 }
          env:
            - { name: FLASHFARM_TOKENS_FILE, value: /secrets/tokens }
            - { name: FLASHFARM_ALLOWED_HOSTS, value: {{ concat $hosts $values.allowedHosts | join "," | quote }} }
            - { name: FLASHFARM_MAX_CHIPS_PER_TOKEN, value: {{ int $values.maxChipsPerToken | quote }} }
            {{- if .Values.tls.existingSecret }}
            - { name: FLASHFARM_TLS_CERT, value: /secrets/tls.crt }
            - { name: FLASHFARM_TLS_KEY, value: /secrets/tls.key }
            {{- end }}
            {{- include "flashfarm.sharedEnv" . | nindent 12 }}
          startupProbe:
            httpGet: { path: /healthz, port: web, scheme: {{ $scheme }} }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: web, scheme: {{ $scheme }} }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: web, scheme: {{ $scheme }} }
            periodSeconds: 5
            timeoutSeconds: 5
          volumeMounts:
            - { name: secrets, mountPath: /secrets, readOnly: true }
      volumes:
        - name: secrets
          projected:
            sources:
              {{- include "flashfarm.sharedSecrets" . | nindent 14 }}
              - secret:
                  name: {{ include "flashfarm.authSecret" . | quote }}
                  items: [{ key: tokens, path: tokens }]
              {{- with .Values.tls.existingSecret }}
              - secret:
                  name: {{ quote . }}
                  items: [{ key: tls.crt, path: tls.crt }, { key: tls.key, path: tls.key }]
              {{- end }}
