# A pool on the networks of two nodes, with two paths to each replica.
network:
  mode: host
pool:
  enabled: true
  members:
    - {node: signalling-1, addresses: [192.0.2.21, 198.51.100.21]}
    - {node: signalling-2, addresses: [192.0.2.22, 198.51.100.22]}
config:
  sbc:
    allow: [192.0.2.10, 198.51.100.10]
  cbc:
    - {name: national, addresses: [192.0.2.10, 198.51.100.10]}
  amf:
    - {name: amf-1, url: "http://amf-1.core:7777"}
audit:
  output: stdout
