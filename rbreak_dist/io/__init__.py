"""Reading: from files and frames to batches of series."""
