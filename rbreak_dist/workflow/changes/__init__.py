"""What differs between a step's results and those of the last run, and what of it is news."""
