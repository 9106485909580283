# A pool with mutual TLS, for a core that compares each replica's nfId with its certificate. Each certificate holds
# URI:urn:uuid:<the replica's nfId> and DNS:*.<release>-n50.<namespace>.svc.cluster.local.
pool:
  enabled: true
  members:
    - tlsSecretName: pws-iwf-0-tls
    - tlsSecretName: pws-iwf-1-tls
config:
  sbc:
    allow: [192.0.2.10]
  n50:
    tls: true
    scp: ["https://scp-a.core:8443", "https://scp-b.core:8443"]
  nrf:
    url: https://nrf-a.core:8443
    urls: ["https://nrf-b.core:8443"]
    oauth2: true
