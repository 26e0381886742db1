"""Kernels for breaks that a panel has in common."""
