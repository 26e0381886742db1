"""What all the statistics share: batches, options, errors and limits."""
