"""Gaussian random fields on curved surfaces, by isogeometric analysis.

The public API is the names in `__all__`. Each is imported on first use, so that importing the
package loads neither numba nor matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from igagrf.runtime.version import VERSION as __version__

if TYPE_CHECKING:
    from igagrf import studies as studies
    from igagrf import wavelets as wavelets
    from igagrf.ensemble import running_moments as running_moments
    from igagrf.ensemble import write_ensemble as write_ensemble
    from igagrf.errors import AccuracyWarning as AccuracyWarning
    from igagrf.errors import ConvergenceError as ConvergenceError
    from igagrf.errors import GeometryError as GeometryError
    from igagrf.errors import LimitError as LimitError
    from igagrf.fields import densities as densities
    from igagrf.fields import kernels as kernels
    from igagrf.fields.gaussian import GaussianField as GaussianField
    from igagrf.fields.kernel_field import KernelField as KernelField
    from igagrf.fields.matern import Matern as Matern
    from igagrf.fields.transforms import lognormal as lognormal
    from igagrf.fields.transforms import with_marginal as with_marginal
    from igagrf.fractional.chebyshev import Chebyshev as Chebyshev
    from igagrf.fractional.operator import FractionalOperator as FractionalOperator
    from igagrf.fractional.rational import Rational as Rational
    from igagrf.fractional.sinc import Sinc as Sinc
    from igagrf.fractional.spectral import Spectral as Spectral
    from igagrf.geometry import shapes as shapes
    from igagrf.geometry.exchange import from_geomdl as from_geomdl
    from igagrf.geometry.exchange import to_geomdl as to_geomdl
    from igagrf.geometry.lonlat import from_lonlat as from_lonlat
    from igagrf.geometry.mesh import Mesh as Mesh
    from igagrf.geometry.multipatch import Multipatch as Multipatch
    from igagrf.geometry.patch import Patch as Patch
    from igagrf.inference.fitting import fit as fit
    from igagrf.inference.kriging import krige as krige
    from igagrf.inference.multilevel import mlmc as mlmc
    from igagrf.io.loading import load_geometry as load_geometry
    from igagrf.io.saving import save as save
    from igagrf.io.stored import load_samples as load_samples
    from igagrf.plotting import plot as plot
    from igagrf.spaces.anisotropy import anisotropy as anisotropy
    from igagrf.spaces.base import Space as Space
    from igagrf.spaces.boundary import Dirichlet as Dirichlet
    from igagrf.spaces.boundary import Robin as Robin
    from igagrf.spaces.discretize import discretize as discretize
    from igagrf.spaces.function import Function as Function
    from igagrf.spaces.operator import EllipticOperator as EllipticOperator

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
