"""A fine discrete law of the power, from its density."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._checks import Floats

LOWEST = -300.0  # log power; no SNR that is allowed lifts a deeper fade out of the noise
DEEPEST, HIGHEST = 670.0, 45.0  # how far the log density is followed down on either side
FINE = 75.0  # down to here, a chance of 1e-30, a node holds about 0.2% of the tail below it


def from_density(log_density: Callable[[Floats], Floats], width: float) -> tuple[Floats, Floats]:
    """Powers and their chances, given the density of the log power up to a factor.

    The density has one peak, near 0 and about `width` wide.
    """
    t = width * np.sinh(np.linspace(np.arcsinh(LOWEST / width), np.arcsinh(6 / width), 2**13))
    drop = -log_density(t)
    drop -= drop.min()
    kept = drop < np.where(t < 0, DEEPEST, HIGHEST)
    t, drop = t[kept], drop[kept]
    # The midpoint rule, on cells that are evenly spaced in a count of the nodes needed so far.
    middle = (drop[1:] + drop[:-1]) / 2
    fineness = 10 + 500 / (1 + (middle / np.where(t[1:] < 0, 1.25 * FINE, 5)) ** 12)
    needed = np.hypot(np.diff(drop), np.diff(t) / width * np.exp(-middle / 2)) * fineness
    count = np.concatenate([[0], np.cumsum(needed)])
    edges = np.interp(np.linspace(0, count[-1], int(count[-1])), count, t)
    t = (edges[1:] + edges[:-1]) / 2
    logs = log_density(t)
    chance = np.exp(logs - logs.max()) * np.diff(edges)
    return np.exp(t), chance / chance.sum()
