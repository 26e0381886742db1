"""Simulating the scan's statistics on series without breaks, for its tables of p-values."""
