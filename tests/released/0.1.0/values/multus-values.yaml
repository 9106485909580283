# Two paths to the CBC, on networks that Multus attaches, in an IPv6 cluster.
network:
  mode: multus
  attachments: [sbc-a, sbc-b]
  ipFamily: IPv6
config:
  sbc:
    allow: ["2001:db8:a::10", "2001:db8:b::10"]
  amf:
    - {name: amf-1, url: "http://amf-1.core:7777"}
