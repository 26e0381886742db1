"""Watching new rows for changes, against a model of each series' history."""
