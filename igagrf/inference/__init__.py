"""Kriging, parameter fitting and multilevel Monte Carlo."""
