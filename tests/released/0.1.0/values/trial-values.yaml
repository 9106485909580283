# Simulated peers. SCTP in UDP needs nothing of the nodes.
trial:
  enabled: true
config:
  sbc:
    transport: udp
  legacy:
    areas: translate
areaMap:
  csv: |
    from,to
    tai:001-01-7,tai:001-01-1
