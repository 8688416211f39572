"""Confidence intervals."""

from __future__ import annotations

from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats

# With this many hits and misses the binomial law is normal to a part in 1e4 of the interval's
# width, while SciPy's beta function starts to lose digits.
NORMAL_FROM = 1e10


def tail_chance(confidence: float) -> float:
    return (1 - _checks.real("confidence", confidence, 0, 1, exclusive=True)) / 2


def normal_quantile(confidence: float) -> float:
    """The half width, in standard errors, of a normal interval."""
    return -NormalDist().inv_cdf(tail_chance(confidence))


def student_quantile(freedom: Floats, confidence: float) -> Floats:
    from scipy.special import stdtrit

    return np.asarray(-stdtrit(freedom, tail_chance(confidence)))


def _beta_tails() -> tuple[Any, Any]:
    from scipy import special

    if hasattr(special, "betaincc"):
        return special.betainc, special.betaincc
    from scipy.stats import beta  # older versions keep the precise functions here

    return (lambda a, b, x: beta.cdf(x, a, b)), (lambda a, b, x: beta.sf(x, a, b))


def _crossing(below: Callable[[Floats], NDArray[np.bool_]], size: int) -> Floats:
    """The chance at which `below` turns false, by bisection of its logarithm."""
    low, high = np.full(size, -128.0), np.zeros(size)
    for _ in range(60):
        middle = (low + high) / 2
        rises = below(np.exp(middle))
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    return np.exp(high)


def binomial_interval(
    hits: NDArray[Any], trials: NDArray[Any], confidence: float
) -> tuple[Floats, Floats]:
    """Clopper and Pearson's exact interval.

    It is solved from the distribution function, since SciPy's inverse of that is wrong for some
    counts (in version 1.17, for 1000 hits in many trials).
    """
    cdf, sf = _beta_tails()
    tail, misses = tail_chance(confidence), trials - hits
    rare, common = np.minimum(hits, misses).astype(float), np.maximum(hits, misses).astype(float)
    share = rare / trials
    half = normal_quantile(confidence) * np.sqrt(share * (1 - share) / trials)
    low, high = share - half, share + half
    exact = rare < NORMAL_FROM
    a, b = rare[exact], common[exact]
    low[exact] = (a > 0) * _crossing(lambda p: cdf(np.maximum(a, 1), b + 1, p) < tail, len(a))
    high[exact] = _crossing(lambda p: sf(a + 1, b, p) > tail, len(a))
    return np.where(hits <= misses, low, 1 - high), np.where(hits <= misses, high, 1 - low)


def burst_interval(
    total: Floats, squares: Floats, unseen: Floats, trials: NDArray[Any], confidence: float
) -> tuple[Floats, Floats]:
    """For the mean of counts that are mostly 0, from their sum and the sum of their squares.

    Each end is a quantile of the gamma law with the sum's mean and variance. The high end allows
    for one more count of the size `unseen`. This is Fay and Feuer's interval for weighted counts.
    """
    from scipy.special import gammainccinv, gammaincinv

    tail = tail_chance(confidence)
    variance = np.maximum(squares - total**2 / (trials + 4.0), 1e-9)
    low = gammaincinv(np.maximum(total**2 / variance, 1e-9), tail) * variance / np.maximum(total, 1)
    more, variance = total + unseen, variance + unseen**2
    high = gammainccinv(more**2 / variance, tail) * variance / more
    return np.minimum(low, total) / trials, np.maximum(high, total) / trials
