orchestrator:
  # Build the images from deploy/docker and name your registry here. An empty tag means the chart's appVersion.
  image: { repository: localhost/flashfarm/orchestrator, tag: "", pullPolicy: IfNotPresent }
  replicas: 2
  service: { type: ClusterIP, annotations: {} }
  # Host names for the dashboard and the JSON routes, besides the Service's own.
  allowedHosts: []
  maxChipsPerToken: 256
  resources:
    requests: { cpu: 250m, memory: 256Mi }
    limits: { memory: 1Gi }
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

device:
  image: { repository: localhost/flashfarm/device, tag: "", pullPolicy: IfNotPresent }
  replicas: 8
  # How many chips one pod holds. They share its memory limit, and lose their power together when it ends.
  chipsPerProcess: 1
  autoscaling:
    enabled: false
    minReplicas: 8
    maxReplicas: 256
    # An external metric: chips plus waiting requests. docs/deploying.md has the rule that makes it.
    demandMetric: flashfarm_demand
    # How full the farm should be, at most 90; the rest is spare.
    targetUsePercent: 80
    # Kubernetes may remove a pod that holds a chip. To its driver that is a power cut, and a scratch chip is lost.
    scaleDown: false
  resources:
    requests: { cpu: 50m, memory: 64Mi }
    # Room for one full 4 Gbit chip and an import onto it. No CPU limit: throttling would make a realtime chip late.
    limits: { memory: 2Gi }
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

auth:
  # The chart makes a secret for each token at install, and keeps it through upgrades.
  tokens:
    - { name: admin, role: admin }
  # Instead: a Secret of yours with the keys `tokens` (name:role:secret, one a line) and `join-secret`.
  existingSecret: ""

tls:
  # A kubernetes.io/tls Secret whose certificate covers the Service's name. Empty means no TLS.
  existingSecret: ""
  # Whether that Secret has a `ca.crt` for device pods to trust, as cert-manager writes one.
  privateCa: true

redis:
  # A Secret of yours whose key `address` holds FLASHFARM_REDIS. With it, no Redis is installed.
  existingSecret: ""
  image: { repository: docker.io/library/redis, tag: "7", pullPolicy: IfNotPresent }
  # Past this Redis refuses writes, and the farm says so. Leave the pod as much again for rewriting its log.
  maxMemory: 2gb
  storage: { size: 16Gi, className: "" }
  resources:
    requests: { cpu: 250m, memory: 512Mi }
    limits: { memory: 4Gi }
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

networkPolicy:
  enabled: true
  # NetworkPolicy peers that may reach the orchestrator and the chips. Empty means anyone who has a token.
  clients: []

logLevel: information
# More variables for both programs, such as OTEL_EXPORTER_OTLP_ENDPOINT, in a container's `env` form.
extraEnv: []
imagePullSecrets: []
