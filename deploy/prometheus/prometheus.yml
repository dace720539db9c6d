# Scrapes a ninesd on this machine, and evaluates its alerts.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files:
  - rules.yml
scrape_configs:
  - job_name: ninesd
    static_configs:
      - targets: ["127.0.0.1:9839"]
