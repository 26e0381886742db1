# The grid that Bai and Perron published. ship_null_tables.py turns its draws into the
# distributions that come with the package.
name: null-tables
output: runs/null_tables
steps:
  - name: grid
    critvals:
      q: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
      breaks: [1, 2, 3, 4, 5, 6, 7, 8, 9]
      trim: [0.05, 0.10, 0.15, 0.20, 0.25]
      reps: 10000
      length: 1000
