"""Break dates by dynamic programming, iteration, and branch and bound."""
