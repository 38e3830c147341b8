"""Spline and mesh spaces, the functions in them, and the elliptic operator."""
