"""B-splines in one variable."""
