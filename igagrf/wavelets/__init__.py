"""Wavelet bases in which covariance and precision matrices are nearly sparse.

The methods are those of Harbrecht, Herrmann, Kirchner and Schwab, Multilevel approximation of
Gaussian random fields (HHKS). `KernelField` uses them without any of the names here.
"""

from igagrf.wavelets.estimation import estimate_covariance, estimate_smoothness
from igagrf.wavelets.matrices import precondition, threshold
from igagrf.wavelets.periodic import PeriodicWavelets
from igagrf.wavelets.roots import SquareRoot
from igagrf.wavelets.samplets import ClusterWavelets

__all__ = [
    "ClusterWavelets",
    "PeriodicWavelets",
    "SquareRoot",
    "estimate_covariance",
    "estimate_smoothness",
    "precondition",
    "threshold",
]
