"""Continuous splines on NURBS patches.

Every patch carries tensor-product B-splines, its *local* functions. A sparse *extension* matrix
gives their coefficients in terms of the unknowns, and so holds all that is known of continuity.
"""

from igagrf.spaces.spline.request import discretize_patches
from igagrf.spaces.spline.space import SplineSpace

__all__ = ["SplineSpace", "discretize_patches"]
