"""What every kernel builds on: compilation, vector lanes, linear algebra, random streams."""
