# The scan's statistics on series without breaks. ship_scan_tables.py turns the draws into the
# critical values that come with the package. Run both whenever the scan's model or prices change.
name: scan-tables
output: runs/scan_tables
steps:
  - name: nulls
    scan_nulls:
      length: [12, 17, 25, 33, 45, 65, 110, 200, 450, 1000, 2000]
      reps: 2000
      # No benchmark or test draws from this seed.
      seed: 7000
