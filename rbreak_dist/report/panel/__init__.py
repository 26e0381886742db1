"""What the pages of ``detect`` and ``scan`` share: a calendar, and a list of the series."""
