"""Split search for linear model trees."""
