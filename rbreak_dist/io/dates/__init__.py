"""Dates: their spellings, frequencies and periods."""
