"""Sparse linear algebra on blocks of vectors. It sees matrices, never a geometry."""
