# Scans a panel every Monday, and says which breaks are new, have moved or are gone.
#
#   rbreak run workflows/watch.yaml        once, now
#   rbreak schedule workflows/watch.yaml   every Monday, until stopped
#   rbreak status workflows/watch.yaml     the runs so far, and what changed
name: watch
schedule: "0 6 * * 1"
timezone: America/New_York
output: runs/watch
retries: 2
keep: 12
steps:
  - name: scan
    detect:
      source: ../rbreak_dist/data/us_macro.csv
  - name: report
    report:
