"""The package's version, kept apart so that every layer can read it."""

__version__ = "0.3.0"
