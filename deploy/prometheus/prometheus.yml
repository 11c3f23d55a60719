global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

# The rules and the dashboard need this job's name, and a `site` label on each target.
scrape_configs:
  - job_name: pumpward
    scheme: https
    tls_config: { ca_file: /run/pumpward/tls.crt }
    authorization: { credentials_file: /run/pumpward/token }
    static_configs:
      - targets: ["pumpward:8080"]
        labels: { site: main }
