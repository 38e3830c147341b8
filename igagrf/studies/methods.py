"""Methods side by side: the error of the same samples against the time that they take."""

import math
import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from numbers import Real
from typing import Any

from igagrf.errors import AccuracyWarning, ConvergenceError, LimitError
from igagrf.fields.gaussian import GaussianField
from igagrf.fields.streams import Seed, Streams
from igagrf.fractional.application import checked_settings
from igagrf.fractional.base import Method
from igagrf.fractional.chebyshev import Chebyshev
from igagrf.fractional.density import PowerLaw
from igagrf.runtime.checks import whole_number
from igagrf.spaces.function import Function
from igagrf.studies.field_errors import checked_field
from igagrf.studies.ladder import rms_norm, slope
from igagrf.studies.study import Row, Study

_FOR_MATERN: list[str | Method] = ["sinc", "chebyshev", "rational"]
_FOR_ANY: list[str | Method] = ["chebyshev", Chebyshev(resolvent=True)]
_TIGHTEST_TOL = 1e-11
_REFERENCE_SHARE = 0.01  # of the tightest tolerance


def compare_methods(
    field: GaussianField,
    *,
    methods: Iterable[str | Method] | None = None,
    tols: Iterable[float] = (1e-2, 1e-4, 1e-6, 1e-8),
    samples: int = 16,
    rng: Seed = 0,
) -> Study:
    """Draw the same `samples` of `field` with each method at each of `tols`, and time them.

    The error is relative, in the root mean square, against samples a hundred times more accurate
    than the tightest tolerance. The time includes the method's set-up, but not the assembly.
    "terms" is the order of a polynomial, the number of modes, or else the number of solves, and
    `rates["error"][method]` is the r of error ≈ C 10^(−r terms).

    `methods` are names or objects; one of a fixed size runs once. The default is sinc, Chebyshev
    and rational for a Matérn density, and both kinds of Chebyshev filter for any other. A run
    that is beyond a method's limits is left out, with a warning.
    """
    checked_field(field, "field must be")
    count, seed = whole_number("samples", samples, minimum=1), Streams.from_rng(rng).seed
    if methods is None:
        methods = _FOR_MATERN if isinstance(field._density, PowerLaw) else _FOR_ANY
    tols = [checked_settings("auto", "auto", tol).tol for tol in _listed("tols", tols)]
    tols = sorted(set(tols), reverse=True)
    chosen = {m: checked_settings(m, "auto", tols[0]) for m in _listed("methods", methods)}
    if tols[-1] < _TIGHTEST_TOL:
        raise ValueError(
            f"tols must be at least {_TIGHTEST_TOL:g}, so that the reference can be more "
            f"accurate, not {tols[-1]:g}"
        )
    for method in chosen:  # a method that cannot serve the density says so now
        with suppress(LimitError):
            _twin(field, method, tols[0])._sampler  # noqa: B018

    reference = _twin(field, "auto", tols[-1] * _REFERENCE_SHARE).sample(count, rng=seed)
    rows = []
    for method, settings in chosen.items():
        rows += _runs(field, method, tols if settings.follows_tol else tols[-1:], reference)
    if not rows:
        raise LimitError("none of the methods reaches these tols here; take larger ones")
    rates = {row["method"]: _digits_per_term(rows, row["method"]) for row in rows}
    title = f"Error against time for {count} samples of {field.space.ndofs:,} unknowns"
    return Study(title, rows, {"error": rates}, "seconds", "in digits per term")


def _listed(name: str, values: Any) -> list[Any]:
    given = [values] if isinstance(values, str | Real | Method) else values
    if not isinstance(given, Iterable) or not (given := list(given)):
        raise ValueError(f"{name} must list at least one value, not {values!r}")
    return given


def _twin(field: GaussianField, method: str | Method, tol: float) -> GaussianField:
    """The field with another method. It shares the noise, the mean and the normalisation."""
    field._scale, field._noise  # noqa: B018  (made once, with the field's own settings)
    twin = object.__new__(type(field))
    vars(twin).update(vars(field))
    vars(twin).pop("_sampler", None)
    twin._settings = checked_settings(method, field._settings.solver, tol)
    return twin


def _runs(
    field: GaussianField, method: str | Method, tols: list[float], reference: Function
) -> list[Row]:
    label = method if isinstance(method, str) else repr(method)
    size = rms_norm(Function(field.space, reference.coefficients - field.mean.coefficients))
    if size == 0:
        raise ValueError("the density vanishes on the whole spectrum, so all samples are the mean")

    def draw(tol: float) -> Function:
        return _twin(field, method, tol).sample(len(reference), rng=reference.info["seed"])

    rows: list[Row] = []
    for tol in tols:
        try:
            if not rows:
                draw(tol)  # loads and compiles the kernels, which is not to be timed
            began = time.perf_counter()
            u = draw(tol)
        except (LimitError, ConvergenceError) as error:
            message = f"{label} is left out from tol={tol:g} on: {error}"
            warnings.warn(message, AccuracyWarning, stacklevel=3)
            break
        seconds = time.perf_counter() - began
        terms = next(u.info[name] for name in ("order", "modes", "solves") if name in u.info)
        distance = rms_norm(Function(field.space, u.coefficients - reference.coefficients))
        rows.append(
            {
                "method": label,
                "tol": tol,
                "terms": int(terms),
                "solver": u.info["solver"],
                "seconds": seconds,
                "error": distance / size,
            }
        )
    return rows


def _digits_per_term(rows: list[Row], label: str) -> float | None:
    own = [row for row in rows if row["method"] == label and row["error"] > 0]
    return slope([row["terms"] for row in own], [-math.log10(row["error"]) for row in own])
