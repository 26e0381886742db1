# The workflow that the deployments run. This folder is mounted at /workflows, the input at /data
# and the shared volume at /runs.
name: watch
schedule: "0 6 * * 1"
timezone: UTC
output: ../runs/watch
retries: 3
keep: 12
steps:
  - name: scan
    detect:
      source: ../data/us_macro.csv
  - name: report
    report:
