"""How the results of ``scan`` are shown."""
