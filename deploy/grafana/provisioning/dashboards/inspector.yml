apiVersion: 1

providers:
  - name: inspector
    type: file
    options:
      path: /etc/grafana/dashboards
