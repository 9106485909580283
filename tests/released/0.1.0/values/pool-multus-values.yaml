# A pool with two paths through Multus. The attachments' IPAM must give each pod's name these addresses.
network:
  mode: multus
  attachments: [sbc-a, sbc-b]
pool:
  enabled: true
  members:
    - addresses: [192.0.2.21, 198.51.100.21]
    - addresses: [192.0.2.22, 198.51.100.22]
config:
  sbc:
    allow: [192.0.2.10, 198.51.100.10]
  amf:
    - {name: amf-1, url: "http://amf-1.core:7777"}
