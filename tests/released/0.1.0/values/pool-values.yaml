# A pool behind two load balancer addresses, with the audit record on a volume for each replica.
pool:
  enabled: true
  members:
    - service: {loadBalancerIP: 203.0.113.10}
    - service: {loadBalancerIP: 203.0.113.11}
config:
  sbc:
    allow: [192.0.2.10]
  cbc:
    - {name: national, addresses: [192.0.2.10]}
  amf:
    - {name: amf-1, url: "http://amf-1.core:7777"}
    - {name: amf-2, url: "http://amf-2.core:7777"}
audit:
  output: volume
