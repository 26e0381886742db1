"""The verbs that take a panel, and their results."""
