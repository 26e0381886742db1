"""Workflow files, their runs and their schedule."""
