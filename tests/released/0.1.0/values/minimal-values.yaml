# Listed AMFs over plain HTTP/2, and one CBC.
config:
  sbc:
    allow: [192.0.2.10]
  amf:
    - {name: amf-1, url: "http://amf-1.core:7777"}
    - {name: amf-2, url: "http://amf-2.core:7777"}
