apiVersion: 1
providers:
  - name: ninesd
    folder: ninesd
    type: file
    options:
      path: /var/lib/grafana/dashboards/ninesd
