apiVersion: 1

datasources:
  - name: Inspector
    uid: inspector-prometheus
    type: prometheus
    access: proxy
    # Grafana fills this in from its environment.
    url: $PROMETHEUS_URL
    jsonData:
      # The scrape interval, from which Grafana works out $__rate_interval.
      timeInterval: 15s
