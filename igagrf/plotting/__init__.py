"""Pictures of geometries and functions."""
