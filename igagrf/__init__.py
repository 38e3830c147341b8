"""Gaussian random fields on curved surfaces, by isogeometric analysis.

The public API is the names in `__all__`. Each is imported on first use, so that importing the
package loads neither numba nor matplotlib.
"""

from importlib import import_module
from typing import Any

from igagrf.runtime.version import VERSION as __version__

_MODULES = {
    "shapes": "geometry.shapes",
    "densities": "fields.densities",
    "kernels": "fields.kernels",
    "studies": "studies",
    "wavelets": "wavelets",
}
_HOMES = {
    "errors": ["GeometryError", "LimitError", "ConvergenceError", "AccuracyWarning"],
    "geometry.patch": ["Patch"],
    "geometry.multipatch": ["Multipatch"],
    "geometry.mesh": ["Mesh"],
    "geometry.exchange": ["from_geomdl", "to_geomdl"],
    "geometry.lonlat": ["from_lonlat"],
    "spaces.base": ["Space"],
    "spaces.discretize": ["discretize"],
    "spaces.function": ["Function"],
    "spaces.operator": ["EllipticOperator"],
    "spaces.boundary": ["Dirichlet", "Robin"],
    "spaces.anisotropy": ["anisotropy"],
    "fractional.operator": ["FractionalOperator"],
    "fractional.rational": ["Rational"],
    "fractional.sinc": ["Sinc"],
    "fractional.chebyshev": ["Chebyshev"],
    "fractional.spectral": ["Spectral"],
    "fields.gaussian": ["GaussianField"],
    "fields.matern": ["Matern"],
    "fields.kernel_field": ["KernelField"],
    "fields.transforms": ["lognormal", "with_marginal"],
    "inference.kriging": ["krige"],
    "inference.fitting": ["fit"],
    "inference.multilevel": ["mlmc"],
    "io.loading": ["load_geometry"],
    "io.saving": ["save"],
    "io.stored": ["load_samples"],
    "plotting": ["plot"],
    "ensemble": ["write_ensemble", "running_moments"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = ["__version__", *_MODULES, *_HOME_OF]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        value = import_module(f"igagrf.{_MODULES[name]}")
    elif name in _HOME_OF:
        value = getattr(import_module(f"igagrf.{_HOME_OF[name]}"), name)
    else:
        raise AttributeError(f"module 'igagrf' has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
