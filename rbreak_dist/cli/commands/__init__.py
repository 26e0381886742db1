"""One module for each command of ``rbreak``."""
