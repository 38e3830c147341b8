"""Convergence studies and comparisons of methods."""

from igagrf.studies.convergence import convergence
from igagrf.studies.field_errors import field_convergence
from igagrf.studies.methods import compare_methods
from igagrf.studies.study import Study

__all__ = ["Study", "compare_methods", "convergence", "field_convergence"]
