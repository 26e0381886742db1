"""Raw tables and their columns: names, types and numbers."""
