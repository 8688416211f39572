"""Constellations: the 2^c points that symbols are mapped to."""

from __future__ import annotations

import functools
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _checks
from ._checks import Floats
from ._runtime import core

NAMES = ("uniform", "gaussian", "qam")
GAUSSIAN_CUT = 2.0  # standard deviations

Constellation = str | tuple[complex, ...]
T = TypeVar("T")


def cached(function: Callable[[Constellation, int], T]) -> Callable[[Constellation, int], T]:
    """Python takes 1 and 1 + 0j for equal, so the key also says whether the points are complex."""
    kept = functools.lru_cache(8)(lambda constellation, c, _: function(constellation, c))
    return functools.wraps(function)(lambda points, c: kept(points, c, type(points[0]) is complex))


def validated(constellation: object, c: int) -> Constellation:
    if isinstance(constellation, str):
        return _checks.choice("constellation", constellation, NAMES)
    _checks.at_most("constellation", constellation, 2**24)
    values = _checks.finite_array("constellation", constellation, allow_complex=True)
    if values.shape != (2**c,):
        raise ValueError(
            f"constellation must hold 2^c = {2**c} points in one axis, not shape {values.shape}"
        )
    if (size := np.abs(values).max()) > 1e50:
        raise ValueError(f"constellation points must be at most 1e50 in size, not {size:g}")
    if (spread := np.abs(values - values[0]).max()) < 1e-50:
        raise ValueError(f"constellation points must spread over at least 1e-50, not {spread:g}")
    return tuple(values.tolist())


def points(constellation: Constellation, c: int) -> NDArray[Any]:
    """The point of each index.

    >>> points("qam", 2)
    array([-1.-1.j,  1.-1.j, -1.+1.j,  1.+1.j])
    """
    index = np.arange(2**c)
    if constellation == "uniform":
        return index.astype(float)
    if constellation == "qam":
        columns = 2 ** ((c + 1) // 2)
        row, column = np.divmod(index, columns)
        return np.asarray(2 * column - (columns - 1) + 1j * (2 * row - (2**c // columns - 1)))
    if constellation == "gaussian":
        normal = NormalDist()
        cut = normal.cdf(-GAUSSIAN_CUT)
        quantiles = cut + (1 - 2 * cut) * (index[: 2**c // 2] + 0.5) / 2**c
        lower = np.array([normal.inv_cdf(q) for q in quantiles])
        return np.concatenate([lower, -lower[::-1]])
    return np.array(constellation)


def _line_spectrum(size: int) -> tuple[Floats, Floats]:
    steps = np.arange(size, dtype=float)
    return steps**2, np.where(steps, 2, 1) * (size - steps) / size**2


def _merged(squared: Floats, chance: Floats) -> tuple[Floats, Floats]:
    distinct, which = np.unique(squared, return_inverse=True)
    return distinct, np.bincount(which.ravel(), chance.ravel()).astype(float)


@cached
def spectrum(constellation: Constellation, c: int) -> tuple[Floats, Floats]:
    """The squared distances between two independent points, rising, and their chances.

    Listed and Gaussian points are exact up to c = 10. Above that, distances within
    2^-12 of each other are replaced by their mean.
    """
    if constellation == "uniform":
        return _line_spectrum(2**c)
    if constellation == "qam":
        across, down = _line_spectrum(2 ** ((c + 1) // 2)), _line_spectrum(2 ** (c // 2))
        return _merged(4 * np.add.outer(across[0], down[0]), np.outer(across[1], down[1]))
    values = points(constellation, c)
    if c <= 10:
        return _merged(np.abs(np.subtract.outer(values, values)) ** 2, np.full(4**c, 4.0**-c))
    squared, pairs = core.distance_spectrum(values)
    return squared, pairs / 4**c
