"""Null distributions of sup-F, and tables of critical values."""
