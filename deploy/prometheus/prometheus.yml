global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

# Without an Alertmanager, alerts show on Prometheus's own page and reach nobody.
alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: bushold
    static_configs:
      # With a standby, list both daemons and not the proxy in front of them.
      - targets: ["127.0.0.1:8080"]
    # Once [[http.users]] is set, /metrics needs a viewer.
    # basic_auth:
    #   username: prometheus
    #   password_file: /etc/prometheus/bushold-password
