"""File formats, each opened as raw tables."""
