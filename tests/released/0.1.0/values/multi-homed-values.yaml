# Two paths to the CBC, on the networks of the nodes.
network:
  mode: host
nodeSelector:
  example.org/signalling: "true"
config:
  sbc:
    allow: [192.0.2.10, 198.51.100.10]
    dscp: 46
  cbc:
    - {name: national, addresses: [192.0.2.10, 198.51.100.10]}
  amf:
    - {name: amf-1, url: "http://amf-1.core:7777", tais: [001-01-1..99]}
