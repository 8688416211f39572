"""Coarser stand-ins for a constellation, which keep a symbol's marginal cheap at any `c`."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._records import CoarsePoints
from ..code import SpinalCode, plan

FEW_POINTS = 64  # as in kernels/posterior/marginal.pxi


def _halved(groups: NDArray[Any]) -> NDArray[Any]:
    """Split each row of points into two, across the longer side of its box."""
    wide = np.ptp(groups.real, axis=1, keepdims=True) >= np.ptp(groups.imag, axis=1, keepdims=True)
    order = np.argsort(np.where(wide, groups.real, groups.imag), 1, kind="stable")
    return np.take_along_axis(groups, order, 1).reshape(2 * len(groups), -1)


def _merged(groups: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """Four points with each row's mean and covariance, and the widest deviation of a row."""
    mean = groups.mean(1, keepdims=True)
    offset = groups - mean
    power, skew = (np.abs(offset) ** 2).mean(1), (offset**2).mean(1)
    axis = np.sqrt(np.divide(skew, np.abs(skew), out=np.ones_like(skew), where=skew != 0))
    major = np.sqrt(power + np.abs(skew)) * axis
    minor = np.sqrt(np.maximum(power - np.abs(skew), 0)) * axis * 1j
    points = mean + np.stack([major, -major, minor, -minor], 1)
    return points.ravel(), float(np.abs(major).max() / math.sqrt(2))


def coarsened(points: NDArray[Any]) -> CoarsePoints:
    """The points, and then halves of their number down to 32, each scale in rising order."""
    groups, scales = points.astype(complex)[None], []
    while len(points) > FEW_POINTS and groups.shape[1] > 4:
        if len(groups) >= 8:
            scales.append(_merged(groups))
        groups = _halved(groups)
    values, spread = zip((points, 0.0), *reversed(scales), strict=True)
    joined = np.concatenate([np.sort(scale) for scale in values])
    steps = np.unique(np.diff(joined))
    even = not scales and points.dtype.kind != "c" and len(steps) == 1
    return CoarsePoints(
        first=np.cumsum([0, *map(len, values)], dtype=np.int32),
        spread=np.array(spread, np.float32),
        real=joined.real.astype(np.float32),
        imag=joined.imag.astype(np.float32) if points.dtype.kind == "c" else None,
        step=float(steps[0]) if even else 0,
    )


@functools.lru_cache(maxsize=8)
def coarse_points(code: SpinalCode) -> tuple[CoarsePoints, ...]:
    """One for each independent axis of the constellation, in the units of the search."""
    if code.constellation == "qam":
        return coarsened(np.unique(code.points.real)), coarsened(np.unique(code.points.imag))
    layout = plan(code, 0)
    points = (code.points - layout.centre) / layout.unit
    return (coarsened(points if code.is_complex else points.real),)
