# ninesd with Prometheus, Alertmanager and Grafana: docker compose -f deploy/docker/compose.yml up
# Every port is published on loopback only. Open 5514 to your devices once [allow] names them.
name: ninesd
services:
  ninesd:
    build: { context: ../.., dockerfile: deploy/docker/Dockerfile }
    restart: unless-stopped
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    ports: ["127.0.0.1:9839:9839", "127.0.0.1:5514:5514/tcp", "127.0.0.1:5514:5514/udp"]
    volumes: ["./ninesd.toml:/etc/ninesd/ninesd.toml:ro", "ninesd:/var/lib/ninesd"]
  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus
  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro"]
  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment: { PROMETHEUS_URL: "http://prometheus:9090" }
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/var/lib/grafana/dashboards/ninesd:ro
volumes:
  ninesd:
  prometheus:
