# With one replica, an upgrade or a lost node interrupts the service.
replicaCount: 2

image:
  # No image is published. Build the Dockerfile, and push it to your registry.
  repository: pws-iwf
  # The default is the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The gateway's settings, as in docs/configuration.md. A change rolls the pods.
# `sbc.allow` is required, and so is `amf` or `nrf`. The chart itself sets `n50.listen`, `n50.callback_url`,
# `n50.nf_id`, `admin`, the files under `tls`, and `legacy.area_map`.
config:
  sbc:
    port: 29168
    transport: kernel
    allow: []
  n50:
    drain_for: 30s
  log:
    format: json

# For `legacy.areas: translate`. A new map is taken up with no restart.
areaMap:
  # The map itself, up to about 1 MB: --set-file areaMap.csv=areas.csv
  csv: ""
  # For a larger map, any volume that holds it, such as {persistentVolumeClaim: {claimName: areas}}.
  volume: {}
  # Its path in that volume. It is mounted at /etc/pws-iwf/areas.
  file: areas.csv

tls:
  # A Secret with ca.crt, tls.crt and tls.key. Renewals are taken up with no restart.
  secretName: ""
  # false if it has only ca.crt.
  hasCertificate: true

network:
  # service: CBCs come through a Service. host or multus: they come straight to a pod, as multi-homing needs.
  mode: service
  # For multus: the NetworkAttachmentDefinitions, one for each path.
  attachments: []
  # The family of the pods' first address.
  ipFamily: IPv4
  clusterDomain: cluster.local
  callbackPort: 8080
  adminPort: 9090

service:
  # LoadBalancer and NodePort use externalTrafficPolicy Local, which keeps the CBC's address.
  type: LoadBalancer
  annotations: {}
  nodePort: null

networkPolicy:
  enabled: true
  # Who may post notifications, as NetworkPolicy peers. Empty is anyone who knows the random path.
  core: []
  # Who may read metrics and the status, beside the pods of this namespace.
  monitoring:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring
  # Egress rules. Empty leaves egress open. Remember DNS.
  egress: []

# No CPU limit: throttling would delay a warning. See docs/performance.md for the memory.
resources:
  requests:
    cpu: 250m
    memory: 128Mi
  limits:
    memory: 768Mi

# Longer than `n50.drain_for` and `n50.timeout` together, and ten seconds more.
terminationGracePeriodSeconds: 60
priorityClassName: ""
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}

monitoring:
  # The first two need the Prometheus Operator, and the third Grafana's dashboard sidecar.
  serviceMonitor: false
  prometheusRule: false
  dashboard: false
  # Labels by which your Prometheus picks them.
  labels: {}

# A simulated AMF, RAN and CBC inside the namespace. Never with a real AMF.
trial:
  enabled: false
  # The Dockerfile's target `sim`.
  repository: pws-sim
