"""Tie a field to measurements."""

from numpy.typing import ArrayLike

from igagrf.fields.base import Field
from igagrf.inference.conditioning import METHODS, Conditioning
from igagrf.inference.observations import observe
from igagrf.inference.posterior import Posterior
from igagrf.inference.trends import TrendLike, trend_in
from igagrf.runtime.checks import one_of


def krige(
    field: Field,
    points: ArrayLike,
    values: ArrayLike,
    *,
    noise: ArrayLike = 0,
    trend: TrendLike = None,
    radius: ArrayLike = 0,
    method: str = "auto",
) -> Posterior:
    """The field given the observations yᵢ = Z(xᵢ) + h(xᵢ)ᵀβ + εᵢ (HHKS section 4.3).

    Args:
        field: the prior Z, of any kind. It may itself be a posterior.
        points: the places xᵢ, `(n, 3)`.
        values: the measurements yᵢ, `(n,)`.
        noise: the standard deviation of εᵢ, one number or `(n,)`. With 0 the mean interpolates.
        trend: None if the field's own mean is the whole mean, `"constant"` for an unknown offset,
            or a callable from `(m, 3)` points to covariates h, `(m, p)`. No constant is added to
            those. They are projected on the space, and β has a flat prior.
        radius: above 0, an observation is the average over the geometry within that straight
            distance of its point. One number or `(n,)`.
        method: `"dense"` factorises the n by n covariance of the observations. `"iterative"`
            forms no dense matrix. `"auto"` chooses by n and the size of the space.

    Returns:
        A field with `mean`, `variance`, `covariance` and `sample`, and with `log_likelihood`,
        `standard_deviation`, `residuals` and `trend_coefficients`.
    """
    if not isinstance(field, Field):
        raise ValueError(
            f"field must be a field such as igagrf.Matern, not {type(field).__name__}; "
            f"to estimate one from the data, use igagrf.fit"
        )
    one_of("method", method, METHODS)
    observations = observe(field.space, points, values, noise, radius)
    if len(observations.values) > 1:
        raise ValueError(
            f"values has {len(observations.values):,} rows, but krige takes one value per point; "
            f"call it for each row, or pass the replicates to fit"
        )
    trends = trend_in(field.space, trend, observations)
    return Posterior(Conditioning(field, observations, trends, method))
