"""The automatic scan: breaks and shocks in series that come with no model."""
