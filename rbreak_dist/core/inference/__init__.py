"""Tests, the choice of the number of breaks, estimates and diagnostics."""
