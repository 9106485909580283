global:
  scrape_interval: 5s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: pws-iwf
    static_configs:
      - targets: ["gateway:9090"]
