# The workflow that the deployments run. This folder is mounted at /workflows, the input at /data
# and the shared volume at /runs.
name: watch
schedule: "0 6 * * 1"
timezone: UTC
output: ../runs/watch
retries: 3
keep: 12
timeout: 2h
notify: {url_env: RBREAK_NOTIFY_URL, when: [changes, failure]}
steps:
  - name: scan
    scan:
      source: ../data/us_macro.csv
  - name: report
    report:
  - name: monitor
    monitor:
      source: ../data/us_macro.csv
      since: 2005Q1
  - name: monitor-report
    report:
