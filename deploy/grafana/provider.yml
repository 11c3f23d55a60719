apiVersion: 1
providers:
  - { name: Pumpward, type: file, options: { path: /etc/grafana/dashboards } }
