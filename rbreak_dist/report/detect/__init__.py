"""How the results of ``detect`` are shown."""
