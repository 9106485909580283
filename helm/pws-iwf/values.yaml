# With one replica, an upgrade or a lost node interrupts the service.
replicaCount: 2

# The form to choose if the CBC can send each request to several peers. Each replica has an address and an nfId of its
# own, and the CBC keeps an association to each. Without it the replicas share one address, and the CBC uses one at a time.
pool:
  enabled: false
  # A new replica is ready, and the next may go, once its CBCs are back or this time has passed.
  waitForCbcs: 60s
  # Part of each nfId. Set it where two clusters use the same release name and namespace towards the same AMFs.
  site: ""
  # Empty, or one entry for each replica. docs/deploy.md says which keys each network mode needs.
  #   service:   annotations, loadBalancerIP and clusterIP of its own Service
  #   node:      the name of the node that it is tied to
  #   addresses: what it listens on, with network.mode host or multus
  #   nfId:      in place of the one that the chart derives, or that its certificate holds
  #   tlsSecretName: its own Secret, in place of tls.secretName. Its nfId then comes from that certificate.
  members: []

# What a pod of its own checks before an upgrade changes anything. If that fails, the upgrade ends there.
#   probe: the image, the settings and the area map, and that the NRF and every AMF answer
#   files: the same, but it reaches no peer
#   auto:  probe for a pool; otherwise files if there is an areaMap.csv or an inventory, and else none
upgradeCheck: auto

# In place of the chart's name, and of the whole name of each object.
nameOverride: ""
fullnameOverride: ""
# For every object and pod.
commonLabels: {}

image:
  # No image is published. Build the Dockerfile, and push it to your registry.
  repository: pws-iwf
  # The default is the chart's appVersion.
  tag: ""
  # Such as sha256:0123... It takes the place of the tag.
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The gateway's settings, as in docs/configuration.md. A change rolls the pods.
# `sbc.allow` is required, and so is `amf` or `nrf`. The chart itself sets `n50.listen`, `n50.callback_url`,
# `n50.nf_id`, `admin`, the files under `tls`, `legacy.area_map` and, for `audit.output`, `audit.path`.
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

# The cells that exist, to judge each warning by. A new file is taken up with no restart: replace it by renaming.
# `config.network` says how to read it. Add 100 MiB to the memory limit for each 500,000 cells.
inventory:
  # Any volume that holds it, such as {persistentVolumeClaim: {claimName: cells}} or {image: {reference: ...}}.
  # Only some 10,000 cells fit a {configMap: {name: cells}}.
  volume: {}
  # Its path in that volume. It is mounted at /etc/pws-iwf/inventory.
  file: cells.csv

audit:
  # none, stdout (between the log's lines), or volume (a claim for each replica of a pool).
  output: none
  # The claim. Kubernetes lets it be neither added nor changed in place: see docs/deploy.md.
  volume:
    size: 10Gi
    # Empty is the cluster's default.
    storageClassName: ""

tls:
  # A Secret with ca.crt, tls.crt and tls.key, for all replicas. Renewals are taken up with no restart.
  # Where the core compares the nfId with the certificate, use pool.members[].tlsSecretName instead.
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
  # For a LoadBalancer. A pool takes its addresses from pool.members.
  loadBalancerIP: ""
  loadBalancerClass: ""
  loadBalancerSourceRanges: []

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
# For the gateway, the upgrade check and `helm test`. The trial's simulators get neither.
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {} # A pool whose members name their nodes takes no nodeAffinity.
# A constraint with no labelSelector gets one for the replicas.
topologySpreadConstraints:
  - {topologyKey: kubernetes.io/hostname, whenUnsatisfiable: DoNotSchedule, maxSkew: 1, nodeTaintsPolicy: Honor}
  - {topologyKey: topology.kubernetes.io/zone, whenUnsatisfiable: ScheduleAnyway, maxSkew: 1, nodeTaintsPolicy: Honor}

# With more than one replica.
podDisruptionBudget:
  enabled: true
  maxUnavailable: 1
  # If set, it takes the place of maxUnavailable.
  minAvailable: null

# These meet the Pod Security level "restricted". Set a key to null to remove it.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

# The gateway never calls the Kubernetes API. With neither `create` nor `name`, pods use the namespace's default.
serviceAccount:
  create: false
  name: ""
  annotations: {}
  automountToken: false

# For the gateway and its checks, as Kubernetes writes them.
extraEnv: []
extraVolumes: []
extraVolumeMounts: []

monitoring:
  # The first two need the Prometheus Operator, and the third Grafana's dashboard sidecar.
  serviceMonitor: false
  prometheusRule: false
  dashboard: false
  # Labels by which your Prometheus picks them.
  labels: {}
  # For the ServiceMonitor. The rules need the labels `job`, `namespace` and `instance` as they are.
  interval: 15s
  relabelings: []
  metricRelabelings: []

# A simulated AMF, RAN and CBC inside the namespace. Never with a real AMF.
trial:
  enabled: false
  # The Dockerfile's target `sim`.
  repository: pws-sim
  digest: ""
