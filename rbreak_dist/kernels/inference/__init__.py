"""Estimates, covariances and confidence intervals at given break dates."""
