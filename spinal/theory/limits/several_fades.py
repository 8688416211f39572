"""The chance that independent blocks together carry too little information.

It is a convolution on a grid. The laws are tilted to their saddle point first, so that the result
keeps its relative accuracy however small it is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from ..fading_averages import Nodes, log_sum
from ..information import Unfaded

CELLS = 2**16
ATOMS = 2**16  # that stand for a mixture of normal laws
GOLDEN = (5**0.5 - 1) / 2


class Block(NamedTuple):
    """Its information is normal, with one mean and variance for each fade."""

    log_chance: Floats
    mean: Floats
    variance: Floats

    def tilted(self, tilt: float) -> Floats:
        """The log of each fade's part in E exp(-tilt information)."""
        return self.log_chance - tilt * self.mean + tilt**2 * self.variance / 2

    def atoms(self, tilt: float) -> tuple[Floats, Floats]:
        """Values, and their chances under the tilted law. Those that cannot matter are left out."""
        logs = self.tilted(tilt)
        kept = np.flatnonzero(logs > logs.max() - 35)
        z = np.zeros((len(kept), 1))
        if self.variance.any():  # each fade's grid is shifted, so that no two line up
            count = max(ATOMS // len(kept), 48)
            z = (np.arange(count) + (kept[:, None] * GOLDEN + 0.5) % 1) * 16 / count - 8
        mean, variance = self.mean[kept, None], self.variance[kept, None]
        chance = np.exp(logs[kept, None] - logs.max() - z**2 / 2)
        return (mean - tilt * variance + z * variance**0.5).ravel(), chance.ravel() / chance.sum()


def log_shortfall(
    table: Unfaded, snrs: Nodes, symbols: int, coherence: int, nats: float, *, noisy: bool
) -> float:
    """log P(information < `nats`). Unless it is `noisy`, a block carries just its capacity."""
    from scipy.optimize import minimize_scalar

    variance, capacity = table._at(snrs.log_value)[:, :2].T
    count = (symbols - 1) // coherence
    whole, last = (
        Block(np.log(snrs.chance), length * capacity, length * variance * noisy)
        for length in (coherence, symbols - count * coherence)
    )
    if not noisy and symbols * capacity.min() >= nats:
        return -math.inf

    def log_chernoff(tilt: float) -> float:
        return float(
            count * log_sum(whole.tilted(tilt), 0) + log_sum(last.tilted(tilt), 0) + tilt * nats
        )

    best = minimize_scalar(lambda x: log_chernoff(math.exp(x)), bounds=(-16, 12), method="bounded")
    tilt, (values, chance) = math.exp(best.x), whole.atoms(math.exp(best.x))
    centre = float(chance @ values)
    step = (2.1 * np.ptp(values) + 24 * math.sqrt(count * chance @ (values - centre) ** 2)) / CELLS
    # Strong fades all carry the same. That value lies on the grid, since `nats` may be a multiple.
    origin, step = float(values.max()), step + 1e-12 * nats
    place, part = np.divmod((values - origin) / step, 1)
    place = place.astype(int)
    cells = np.bincount(place % CELLS, chance * (1 - part), CELLS)
    cells += np.bincount((place + 1) % CELLS, chance * part, CELLS)
    summed = np.maximum(np.fft.irfft(np.fft.rfft(cells) ** count), 0)
    places = round(count * (centre - origin) / step) + np.arange(CELLS) - CELLS // 2
    # The last block is not put on the grid.
    left = nats - count * origin - places * step
    values, chance = last.atoms(tilt)
    order = np.argsort(values)
    below = np.append(
        -np.inf, np.logaddexp.accumulate(np.log(chance[order]) + tilt * values[order])
    )
    logs = below[np.searchsorted(values[order], left - 1e-4 * step)] - tilt * left
    share = float(summed[places % CELLS] @ np.exp(logs))
    return min(math.log(share) + best.fun, 0) if share else -math.inf
