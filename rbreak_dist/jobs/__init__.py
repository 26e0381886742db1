"""Dask graphs, and the connection to a cluster."""
