"""Gauss–Legendre rules."""

from functools import cache

import numpy as np

from igagrf.runtime.arrays import Floats, Ints
from igagrf.splines.ragged import expand


@cache
def gauss_rule(order: int) -> tuple[Floats, Floats]:
    """`order` points on [0, 1], and their weights."""
    points, weights = np.polynomial.legendre.leggauss(order)
    return (points + 1) / 2, weights / 2


def gauss_points(low: Floats, high: Floats, orders: Ints) -> tuple[Ints, Floats, Floats]:
    """A rule of its own order on every interval: each point's interval, place and weight."""
    interval, place = expand(orders)
    points, weights = _all_rules(int(orders.max(initial=1)))[:, orders[interval], place]
    width = (high - low)[interval]
    return interval, low[interval] + width * points, width * weights


@cache
def _all_rules(highest: int) -> Floats:
    rules = np.zeros((2, highest + 1, highest))
    for order in range(1, highest + 1):
        rules[:, order, :order] = gauss_rule(order)
    return rules
