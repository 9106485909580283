# Mutual TLS, discovery and tokens, with monitoring, and a 4G CBC whose area map is too large for a ConfigMap.
config:
  sbc:
    allow: [192.0.2.0/28]
  legacy:
    areas: translate
  n50:
    tls: true
  nrf:
    url: https://nrf.core:8443
    oauth2: true
tls:
  secretName: pws-iwf-tls
areaMap:
  volume:
    persistentVolumeClaim: {claimName: areas}
networkPolicy:
  core:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: core}
monitoring:
  serviceMonitor: true
  prometheusRule: true
  dashboard: true
  labels: {release: prometheus}
