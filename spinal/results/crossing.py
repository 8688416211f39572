"""Where a curve of error rates reaches a target."""

from __future__ import annotations

import math

import numpy as np

from .._checks import Floats


def crossing(x: Floats, rate: Floats, target: float) -> float:
    """The last x at which the rate comes down to `target`, with its log linear between points.

    It is infinite beyond the rising `x`.
    """
    if not len(x) or rate[-1] > target:
        return math.inf
    if not (above := np.flatnonzero(rate > target)).size:
        return float(x[0]) if rate[0] == target else -math.inf
    at = above[-1]
    if not rate[at + 1]:  # the low end of an interval
        return float(x[at])
    share = math.log(rate[at] / target) / math.log(rate[at] / rate[at + 1])
    return float(x[at] + share * (x[at + 1] - x[at]))


def bend(x: Floats, rate: Floats, target: float) -> float:
    """How far `crossing` moves if the curve bends as it does through the neighbouring points."""
    found = crossing(x, rate, target)
    at = max(int(np.searchsorted(x, found)), 1)
    near = slice(max(at - 2, 0), at + 2)
    if len(x) < 3 or rate[at - 1] == rate[at]:
        return 0.0
    curve = np.polynomial.Polynomial.fit(x[near], np.log(rate[near]), len(x[near]) - 1)
    step = x[at] - x[at - 1]
    shift = (curve(found) - math.log(target)) * step / math.log(rate[at - 1] / rate[at])
    return float(np.clip(shift, x[at - 1] - found, x[at] - found))
