global:
  scrape_interval: 15s
  evaluation_interval: 30s

rule_files:
  - recording.yml
  - alerts.yml

scrape_configs:
  # The rules and the dashboard look for this job's name.
  - job_name: inspector
    file_sd_configs:
      - files: [nodes.yml]

# Without an Alertmanager, alerts show on Prometheus's page and on the dashboard, and call nobody.
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["127.0.0.1:9093"]
