# Simulates critical values: a table without restrictions, and one for a two-state mean.
name: critical-values
output: runs/critical_values
steps:
  - name: unrestricted
    critvals:
      q: [1, 2, 3]
      breaks: [1, 2, 3]
      trim: [0.10, 0.15]
      reps: 2000
      length: 500
  - name: two-states
    critvals:
      breaks: [2, 3]
      trim: 0.15
      restrict: "alternate(const)"
      reps: 2000
      length: 500
  - name: report
    report: {step: unrestricted}
