"""Convergence studies and comparisons of methods."""
