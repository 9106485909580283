# A trial: docker compose up --build
# The status page is at http://127.0.0.1:9090, Prometheus at :9091 and Grafana at :3000.
name: pws-iwf

x-hardened: &hardened
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-sim: &sim
  <<: *hardened
  build: {context: ../.., target: sim}

services:
  gateway:
    <<: *hardened
    build: {context: ../.., target: gateway}
    volumes: ["./pws-iwf.toml:/etc/pws-iwf/pws-iwf.toml:ro"]
    ports: ["127.0.0.1:9090:9090"]

  amf:
    <<: *sim
    command: [amf, --listen, "0.0.0.0:7777", --listen, "0.0.0.0:7778"]

  # One request a second, for an hour at a time, so that the dashboard has something to show.
  cbc:
    <<: *sim
    command: [load, --iwf, "gateway:29168", --transport, udp, --rate, "1", --duration, 1h]
    depends_on: [gateway, amf]

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yaml:/etc/prometheus/alerts.yaml:ro
    ports: ["127.0.0.1:9091:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/pws-iwf.json
    volumes:
      - ./datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ../grafana/dashboard.json:/etc/grafana/pws-iwf.json:ro
    ports: ["127.0.0.1:3000:3000"]
