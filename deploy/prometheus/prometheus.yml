global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: bushold
    static_configs:
      - targets: ["127.0.0.1:8080"]
    # Once [[http.users]] is set, /metrics needs a viewer.
    # basic_auth:
    #   username: prometheus
    #   password_file: /etc/prometheus/bushold-password
