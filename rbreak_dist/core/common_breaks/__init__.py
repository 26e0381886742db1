"""Breaks that the series of a panel have in common."""
