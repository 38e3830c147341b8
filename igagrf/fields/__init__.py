"""Gaussian random fields, their densities and their random streams."""
