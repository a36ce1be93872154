{{- $self := list . "device" }}
{{- $name := include "flashfarm.name" . }}
{{- $values := .Values.device }}
{{- $privateCa := and .Values.tls.existingSecret .Values.tls.privateCa }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}-device
  labels: {{- include "flashfarm.labels" $self | nindent 4 }}
spec:
  {{- if not $values.autoscaling.enabled }}
  replicas: {{ $values.replicas }}
  {{- else }}
  {{- with lookup "apps/v1" "Deployment" .Release.Namespace (printf "%s-device" $name) }}
  # The count that runs now. An upgrade that left it out would end every pod but one.
  replicas: {{ .spec.replicas }}
  {{- end }}
  {{- end }}
  # A chip whose pod is replaced needs a free one to move to.
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 25% }
  selector:
    matchLabels: {{- include "flashfarm.selector" $self | nindent 6 }}
  template:
    metadata:
      labels: {{- include "flashfarm.labels" $self | nindent 8 }}
      annotations: {{ toJson $values.podAnnotations }}
    spec:
      {{- include "flashfarm.podSettings" $self | nindent 6 }}
      containers:
        - {{ include "flashfarm.containerSettings" $self | indent 10 | trim }}
          ports:
            - { name: grpc, containerPort: 7402 }
          env:
            - { name: FLASHFARM_URL, value: "{{ include "flashfarm.scheme" . }}://{{ $name }}:7400" }
            - { name: FLASHFARM_ADVERTISE_HOST, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
            - { name: FLASHFARM_CHIPS_PER_PROCESS, value: {{ include "flashfarm.chipsPerProcess" . | quote }} }
            {{- if $privateCa }}
            - { name: FLASHFARM_CA_CERT, value: /secrets/ca.crt }
            {{- end }}
            {{- include "flashfarm.sharedEnv" . | nindent 12 }}
          livenessProbe:
            tcpSocket: { port: grpc }
          readinessProbe:
            {{- if .Values.tls.existingSecret }}
            # The kubelet's gRPC probe does not speak TLS.
            tcpSocket: { port: grpc }
            {{- else }}
            grpc: { port: 7402 }
            {{- end }}
            timeoutSeconds: 5
          volumeMounts:
            - { name: secrets, mountPath: /secrets, readOnly: true }
      volumes:
        - name: secrets
          projected:
            sources:
              {{- include "flashfarm.sharedSecrets" . | nindent 14 }}
              {{- if $privateCa }}
              - secret:
                  name: {{ quote .Values.tls.existingSecret }}
                  items: [{ key: ca.crt, path: ca.crt }]
              {{- end }}
