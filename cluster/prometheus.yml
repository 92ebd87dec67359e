# Prometheus on the monitor's own machine. To read from elsewhere, put a reverse proxy between (docs/reference/http.md).

global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

# The rules page nobody without an Alertmanager, which holds your own receivers.
alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: distprony
    static_configs:
      - targets: ["127.0.0.1:5006"]
