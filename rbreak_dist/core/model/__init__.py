"""From options and a batch to regressions: terms, restrictions and trimming."""
