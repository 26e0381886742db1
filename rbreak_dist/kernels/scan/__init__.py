"""Kernels of the automatic scan."""
