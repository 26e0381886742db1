"""The summary, plots and page of ``common_breaks``."""
