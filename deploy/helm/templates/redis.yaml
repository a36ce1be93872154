{{- if not .Values.redis.existingSecret }}
{{- $self := list . "redis" }}
{{- $name := include "flashfarm.redisSecret" . }}
{{- $values := .Values.redis }}
{{- $password := include "flashfarm.keptSecret" (list . $name "password") }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  labels: {{- include "flashfarm.labels" $self | nindent 4 }}
data:
  password: {{ b64enc $password | quote }}
  address: {{ printf "%s:6379,password=%s" $name $password | b64enc | quote }}
  redis.conf: {{ printf "requirepass %s\n" $password | b64enc | quote }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels: {{- include "flashfarm.labels" $self | nindent 4 }}
spec:
  selector: {{- include "flashfarm.selector" $self | nindent 4 }}
  ports:
    - { name: redis, port: 6379, targetPort: redis }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}
  labels: {{- include "flashfarm.labels" $self | nindent 4 }}
spec:
  serviceName: {{ $name }}
  replicas: 1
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
          command: [redis-server, /secrets/redis.conf]
          # Only `appendfsync always` has a write on disk before Redis replies.
          args: [--dir, /data, --save, "", --appendonly, "yes", --appendfsync, always, --maxmemory, {{ $values.maxMemory }}]
          ports:
            - { name: redis, containerPort: 6379 }
          env:
            - { name: REDISCLI_AUTH, valueFrom: { secretKeyRef: { name: {{ $name }}, key: password } } }
          livenessProbe:
            tcpSocket: { port: redis }
          readinessProbe:
            exec:
              command: [redis-cli, -e, ping]
            timeoutSeconds: 5
          volumeMounts:
            - { name: secrets, mountPath: /secrets, readOnly: true }
            - { name: data, mountPath: /data }
      volumes:
        - name: secrets
          projected:
            sources:
              - secret:
                  name: {{ $name }}
                  items: [{ key: redis.conf, path: redis.conf }]
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $values.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: { storage: {{ quote $values.storage.size }} }
{{- end }}
