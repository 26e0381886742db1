"""Kernels that watch series row by row."""
