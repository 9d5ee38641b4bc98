# The daemon with its embedded broker, Prometheus and Grafana. docs/deployment.md has the steps.
# Ports are open to this machine alone. For gauges elsewhere, take "127.0.0.1:" off the broker's.
services:
  inspector:
    image: inspector:0.2.0
    build:
      context: ../..
      dockerfile: deploy/container/Dockerfile
    environment:
      BROKER_PASSWORD: ${BROKER_PASSWORD:?choose a password for the broker}
    ports:
      - 127.0.0.1:1883:1883
      - 127.0.0.1:9595:9595
    volumes:
      # The folder and not the file, which an editor replaces: a reload would still see the old one.
      - ./config:/etc/inspector:ro
      - journal:/var/lib/inspector
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v2.53.0
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ../prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/recording.yml:/etc/prometheus/recording.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - ./nodes.yml:/etc/prometheus/nodes.yml:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.6.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?choose a password for Grafana}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/throughput.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      PROMETHEUS_URL: http://prometheus:9090
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    restart: unless-stopped

volumes:
  journal:
  prometheus:
  grafana:
