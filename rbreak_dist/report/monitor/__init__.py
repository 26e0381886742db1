"""How the results of ``monitor`` are shown."""
