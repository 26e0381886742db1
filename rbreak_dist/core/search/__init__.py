"""The best break dates for each count of breaks."""
