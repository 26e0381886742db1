"""What every job over a panel shares: reading, shuffling, resuming, progress and storing."""
