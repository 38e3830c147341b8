"""Patches, meshes, their topology, and point location."""
