"""Channel outputs under Gallager's tilt, and how they are combined into frames.

At the best rho, the tilted law makes a random code's typical error a typical event. Given an
output, the sent point and a competitor then have one law: in proportion to exp(-cost / (1 + rho)).
Nothing here is random. Draws are evenly spread sequences, and frames are paired on a lattice.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from .. import geometry
from ..fading_averages import Nodes

DRAWS = 2**14
WIDER = 1.5  # noise is drawn this much too wide, and weighted, to see its tails
FRAMES, STRIDE = 1597, 987  # Fibonacci numbers, which make the best lattice in a square

# What adds up over a frame's symbols. Costs are measured from the nearest point's and are
# multiplied by 1 / (1 + rho). KEY is the mean information density less the log of 2^c.
KEY, LOG_MASS, LOG_TIES, VARIANCE, THIRD, FOURTH = range(6)


class Outputs(NamedTuple):
    """Weighted outputs, a row for each."""

    chance: Floats
    sums: Floats
    costs: list[Floats]  # for each part of the symbol, by nearby point
    posteriors: list[Floats]

    def rows(self, which: NDArray[Any]) -> Outputs:
        costs = [part[which] for part in self.costs]
        posteriors = [part[which] for part in self.posteriors]
        return Outputs(self.chance[which], self.sums[which], costs, posteriors)


def spread(count: int, dimensions: int) -> Floats:
    """Points that fill a unit cube evenly, by dimension. The first dimension rises."""
    index = np.arange(count) + 0.5
    irrational = np.array([(5**0.5 - 1) / 2, 2**0.5, 3**0.5, 7**0.5])[: dimensions - 1]
    return np.vstack([index / count, np.outer(irrational, index) % 1])


def pick(chance: Floats, shares: Floats) -> NDArray[np.intp]:
    """The index at each share of the cumulative chance."""
    below = np.cumsum(chance)
    return np.asarray(np.searchsorted(below, shares * below[-1]))


def draw(parts: list[geometry.Part], snrs: Nodes, tilted: Floats, rho: float) -> Outputs:
    """Outputs whose weights follow the tilted law. `tilted` is that law's chance of each SNR."""
    from scipy.special import ndtri

    shares = list(spread(DRAWS, 1 + sum(1 + part.points.shape[1] for part in parts)))
    fade = pick(np.sqrt(tilted), shares.pop(0 if len(tilted) > 1 else -1))
    gain = np.exp(np.minimum(snrs.log_value[fade], 300) / 2)
    log_weight = np.log(snrs.chance[fade] / np.sqrt(tilted[fade]))
    sums, costs, posteriors = np.zeros((DRAWS, 6)), [], []
    for part in parts:
        unit = ndtri(np.stack([shares.pop(0) for _ in part.points.T], 1))
        size, noise = (unit**2).sum(1), unit * WIDER * np.sqrt(1 + rho)
        origin = part.points[(shares.pop(0) * len(part.points)).astype(int)]
        cost, posterior = part.costs(origin, noise, gain, WIDER * np.sqrt((1 + rho) * size))
        cost /= 1 + rho
        least = cost.min(1)
        cost -= least[:, None]
        posterior *= np.exp(-cost)
        mass = posterior.sum(1)
        posterior /= mass[:, None]
        log_weight += rho * (np.log(mass) - least) - (WIDER**2 - 1) * size / 2
        mean = np.einsum("ij,ij->i", posterior, cost)
        gap = np.minimum(cost, 1e3) - mean[:, None]
        square = gap * gap
        weighted = posterior * square
        sums[:, KEY] -= np.log(mass) + mean
        sums[:, LOG_MASS] += np.log(mass)
        sums[:, LOG_TIES] += (gain == 0) * np.log(len(part.points))
        sums[:, VARIANCE] += (variance := weighted.sum(1))
        sums[:, THIRD] += np.einsum("ij,ij->i", weighted, gap)
        sums[:, FOURTH] += np.einsum("ij,ij->i", weighted, square) - 3 * variance**2
        costs.append(cost)
        posteriors.append(posterior)
    chance = np.exp(log_weight - log_weight.max())
    return Outputs(chance / chance.sum(), sums, costs, posteriors)


def frames(
    sums: Floats, spectra: NDArray[Any], lengths: NDArray[np.intp]
) -> tuple[Floats, NDArray[Any]]:
    """Frames of these lengths, from `FRAMES` equally likely symbols: sums add, spectra multiply.

    Pieces double in length. Each step pairs the ranks of two keys on a lattice, which follows
    the law of their sum far more closely than random pairs would.
    """
    ranks = np.arange(FRAMES)

    def partners(keys: Floats, shift: int) -> NDArray[np.intp]:
        chosen = np.empty_like(ranks)
        by_key = np.argsort(sums[:, KEY], kind="stable")
        chosen[np.argsort(keys, kind="stable")] = by_key[(ranks * STRIDE + shift) % FRAMES]
        return chosen

    total, product = np.zeros_like(sums), np.ones_like(spectra)
    for bit in range(int(lengths.max()).bit_length()):
        if bit:
            other = partners(sums[:, KEY], 500 * bit)
            sums, spectra = sums + sums[other], spectra * spectra[other]
        takers = np.flatnonzero(lengths >> bit & 1)
        other = partners(total[:, KEY], 300 * bit + 200)[takers]
        total[takers] += sums[other]
        product[takers] *= spectra[other]
    return total, product
