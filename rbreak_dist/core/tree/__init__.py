"""Linear model trees: a least-squares regression in each cell of a recursive partition."""
