"""Read the name and parameters of a distribution, without evaluating anything."""

from typing import Any

import click

_EXAMPLE = "gamma:2,scale=3"


def parse_distribution(text: str) -> Any:
    """The frozen `scipy.stats` distribution that `NAME:VALUE,...,KEY=VALUE` means."""
    from scipy import stats

    name, _, rest = text.partition(":")
    family = getattr(stats, name.strip().lower(), None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise click.UsageError(
            f"--marginal: scipy.stats has no distribution {name!r}; write one such as {_EXAMPLE}"
        )
    terms = [term.rpartition("=") for term in rest.split(",") if term.strip()]
    try:
        distribution = family(
            *(float(value) for key, _, value in terms if not key),
            **{key.strip(): float(value) for key, _, value in terms if key},
        )
        if abs(distribution.median()) < float("inf"):
            return distribution
    except (TypeError, ValueError):
        pass
    raise click.UsageError(
        f"--marginal: {text!r} lacks valid numbers for {family.shapes or 'loc and scale'}; "
        f"write them as in {_EXAMPLE}"
    )
