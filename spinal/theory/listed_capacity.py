"""The capacity of listed points without fading, as the output's entropy less the noise's.

It takes time in proportion to the number of points, however they lie.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import constellations
from .._checks import Floats
from .._runtime import core

STEP, TAPS = 0.55, 22  # of the grid of outputs, in noise deviations; and its cells about a point
NODES_PER_NAT = 5  # of the SNR, between which the capacity is interpolated
FAINT = 0.3  # the squared size, in noise deviations, of points that act as Gaussian input


def _blurred(values: Floats, gain: float) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Each value's first cell on one axis, and its weights. Gaps that no noise bridges close up."""
    distinct, which = np.unique(values, return_inverse=True)
    places = np.append(0, np.cumsum(np.minimum(np.diff(distinct) * gain / STEP, TAPS + 2)))
    cell, rest = np.divmod(places, 1)
    misses = (np.arange(TAPS) - (TAPS // 2 - 1) - rest[:, None]).astype(np.float32) * STEP
    weights = np.exp(-misses * misses / 2) * np.float32(STEP / math.sqrt(2 * math.pi))
    return cell.astype(np.int64)[which], weights[which]


class ListedCapacity:
    """In nats, by the natural log of the SNR. It is good to about 1e-4."""

    def __init__(self, points: NDArray[Any]) -> None:
        points = np.sort(points - points.mean()) / points.std()
        self._axes = [points.real]
        if points.dtype.kind == "c":
            self._axes = [math.sqrt(2) * points.real, math.sqrt(2) * points.imag]
        self._powers = np.linalg.eigvalsh(np.atleast_2d(np.cov(self._axes, bias=True))).clip(0)
        self._faint = math.log(FAINT / sum(np.ptp(axis) ** 2 for axis in self._axes))
        gaps = np.concatenate([np.diff(np.unique(axis)) for axis in self._axes])
        self._clear = 2 * math.log(STEP * (TAPS + 2) / max(gaps.min(), 1e-60))
        self._at_node = functools.cache(self._computed)

    def _computed(self, node: int) -> float:
        gain, size = math.exp(node / NODES_PER_NAT / 2), len(self._axes[0])
        row, down = np.zeros(size, np.int64), np.ones((size, 1), np.float32)
        if len(self._axes) == 2:
            row, down = _blurred(self._axes[0], gain)
        cell, across = _blurred(self._axes[-1], gain)
        noise = len(self._axes) * math.log(math.sqrt(2 * math.pi * math.e) / STEP)
        return core.output_entropy(row, cell, down, across) / size + math.log(size) - noise

    def capacity(self, log_snr: Floats) -> Floats:
        snr = np.exp(np.minimum(log_snr, 600))
        nats: Floats = np.log1p(np.outer(snr, self._powers)).sum(1) / 2  # of Gaussian input
        heard = log_snr > self._faint
        node, x = np.divmod(np.minimum(log_snr[heard], self._clear) * NODES_PER_NAT, 1)
        a, b, c, d = np.reshape(
            [self._at_node(int(at) + by) for by in range(-1, 3) for at in node], (4, -1)
        )
        cubic = (
            b
            + x * (c - b)
            + x * (x - 1) / 6 * ((2 - x) * (a - 2 * b + c) + (1 + x) * (b - 2 * c + d))
        )
        nats[heard] = np.clip(cubic, 0, nats[heard])
        return nats


@constellations.cached
def unfaded(constellation: constellations.Constellation, c: int) -> ListedCapacity:
    return ListedCapacity(constellations.points(constellation, c))
