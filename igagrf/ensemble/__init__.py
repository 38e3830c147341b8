"""Ensembles that outgrow memory or one machine."""

from igagrf.ensemble.moments import Moments, running_moments
from igagrf.ensemble.writing import write_ensemble
from igagrf.runtime.cluster import connect

__all__ = ["Moments", "connect", "running_moments", "write_ensemble"]
