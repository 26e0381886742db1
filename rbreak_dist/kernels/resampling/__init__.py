"""Bootstrap tests and simulated null distributions."""
