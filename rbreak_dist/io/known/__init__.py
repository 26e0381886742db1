"""The events that the user knows of, which the scan and the monitor are not to report."""
