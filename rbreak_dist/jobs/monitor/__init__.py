"""``monitor`` as a panel job."""
