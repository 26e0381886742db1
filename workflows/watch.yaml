# Every Monday, scans a panel and watches its newest rows. If a change is firm or the run fails, a
# message goes to the Apprise URL in the environment variable RBREAK_NOTIFY_URL.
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
timeout: 2h
notify: {url_env: RBREAK_NOTIFY_URL, when: [changes, failure]}
steps:
  - name: scan
    scan:
      source: ../rbreak_dist/data/us_macro.csv
  - name: report
    report:
  - name: monitor
    monitor:
      source: ../rbreak_dist/data/us_macro.csv
      since: 2005Q1
  - name: monitor-report
    report:
