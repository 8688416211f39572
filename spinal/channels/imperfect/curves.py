"""What a law of the gain adds to the log of a Gaussian density, in the tables of the core."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..._checks import Floats
from ..._runtime import core
from ..fading import Fading
from ..flat import FadingChannel

FINEST = 1e-7  # the least deviation of the error that is resolved, at unit mean square gain
WINDOW = 64  # terms of the law on either side of a gain, a quarter deviation or more apart
OFFSETS = 4 * np.sinh(np.arange(1, 140) / 16)  # of the grid from a lone term, in deviations
ROWS, STEPS = 256, 64  # more deviations than the first are rounded to so many in a factor of e

Curve = tuple[int, Floats | None, NDArray[np.int32] | None]  # its kind, knots and buckets
FLAT: Curve = core.NO_CURVE, None, None


@functools.cache
def positive_part() -> Curve:
    """Polynomials for log E max(0, z + N), with N standard normal, less its -z^2 / 2 below 0."""
    from scipy.special import erfcx

    steps, size = 2**core.PIECE_BITS, core.COEFFICIENTS
    octave, step = np.divmod(np.arange(core.PIECE_OCTAVES * steps)[:, None], steps)
    width, nodes = 4 * 2.0**octave / steps, (1 + np.polynomial.chebyshev.chebpts1(size)) / 2
    far = width * (steps + step + nodes) - 4
    # E max(0, N - far) over the normal density there.
    rest = (1 - far * math.sqrt(math.pi / 2) * erfcx(far / math.sqrt(2))) / math.sqrt(2 * math.pi)
    logs = np.log([far + rest * np.exp(np.maximum(far * far / -2, -700)), rest]).transpose(1, 0, 2)
    fitted = np.linalg.solve(np.vander(nodes, increasing=True), logs[..., None])[..., 0]
    return core.POLYNOMIALS, (fitted / width[..., None] ** np.arange(size)).ravel(), None


def grids(law: FadingChannel, turns: bool, deviation: Floats) -> tuple[Curve, Floats]:
    """The log densities of the law plus each error, and the terms by which the core finds each."""
    deviation = np.maximum(deviation, FINEST)
    if len(np.unique(deviation)) > ROWS:
        deviation = np.exp(np.round(np.log(deviation) * STEPS) / STEPS)
    distinct, which = np.unique(deviation, return_inverse=True)
    curve, stretches = _joined(law, turns, tuple(distinct.tolist()))
    return curve, stretches[which].T


@functools.lru_cache(maxsize=8)
def _joined(law: FadingChannel, turns: bool, deviations: tuple[float, ...]) -> tuple[Curve, Floats]:
    """Even buckets cover the likely gains, so that a look-up there has few knots to try."""
    knots, stretches, buckets, first_knot, first = [], [], [], 0, 0
    amplitude = _terms(law)[0]
    for deviation in deviations:
        grid, logs = _row(law, turns, deviation)
        slopes = np.append(np.diff(logs) / np.diff(grid), 0)
        knots += [np.column_stack([grid, logs, slopes]), np.tile([np.inf, 0, 0], (3, 1))]
        low, high = amplitude[0] - 4 * deviation, min(amplitude[-1], 4) + 4 * deviation
        count = min(math.ceil(4 * (high - low) / deviation), 4 * len(grid))
        edges = np.linspace(low, high, count + 1)[1:-1]
        starts = np.maximum(np.searchsorted(grid, edges) - 1, 0)
        buckets.append(first_knot + np.concatenate([[0], starts, [len(grid) - 1]]))
        scale = count / (high - low)
        stretches.append([grid[0], grid[-1], first - low * scale, scale, first, first + count - 1])
        first_knot, first = first_knot + len(grid) + 3, first + count + 1
    kind = core.RING_GRID if turns else core.GRID
    return (kind, np.vstack(knots), np.concatenate(buckets).astype(np.int32)), np.array(stretches)


@functools.lru_cache(maxsize=8)
def _terms(law: FadingChannel) -> tuple[Floats, Floats, Floats]:
    """The law as a Gaussian mixture: amplitudes, their chances, and the deviations about them."""
    power, chance = law.power_nodes()
    kept = chance > 1e-40
    amplitude, chance = np.sqrt(power[kept]), chance[kept]
    listed = isinstance(law, Fading) and len(law.law.amplitudes) == len(law.law.chances)
    if listed or len(amplitude) < 16:
        return amplitude, chance, np.zeros_like(chance)
    gaps = np.diff(amplitude, prepend=-np.inf, append=np.inf)
    return amplitude, chance, np.minimum(gaps[1:], gaps[:-1])


@functools.lru_cache(maxsize=1024)
def _row(law: FadingChannel, turns: bool, deviation: float) -> tuple[Floats, Floats]:
    """A grid of gains that is fine beside the error, and the log density on it."""
    from scipy.special import i0e

    amplitude, chance, own = _terms(law)
    which = np.unique(np.floor(amplitude * 4 / deviation), return_inverse=True)[1]
    mass = np.bincount(which, chance)
    centre = np.bincount(which, chance * amplitude) / mass
    within = own**2 + (amplitude - centre[which]) ** 2 * (not turns)
    variance = deviation**2 + np.bincount(which, chance * within) / mass

    reach, parts = np.sqrt(variance), [centre]
    gaps = np.diff(centre, prepend=-np.inf, append=np.inf)
    for sign, gap in (-1, gaps[:-1]), (1, gaps[1:]):
        lone = np.flatnonzero(gap > 1.5 * np.sqrt(variance - deviation**2 * 0.9))
        offsets = np.outer(reach[lone], OFFSETS)
        parts.append((centre[lone, None] + sign * offsets)[offsets < 0.6 * gap[lone, None]])
    grid = np.unique(np.concatenate(parts).clip(0 if turns else -np.inf))

    width, logs = min(2 * WINDOW, len(centre)), []
    heights = np.log(mass) - np.log(2 * np.pi * variance) * (1 if turns else 0.5)
    windows = sliding_window_view([centre, -0.5 / variance, heights], width, 1)
    for gain in np.array_split(grid, 1 + len(grid) // 256):
        near = np.clip(np.searchsorted(centre, gain) - WINDOW, 0, len(centre) - width)
        centres, weights, terms = windows[:, near]
        terms += (gain[:, None] - centres) ** 2 * weights
        terms -= (top := terms.max(1))[:, None]
        counts = terms > -50
        np.exp(terms, out=terms, where=counts)
        if turns:
            terms[counts] *= i0e((gain[:, None] * centres * weights)[counts] * -2)
        logs.append(top + np.log(terms.sum(1, where=counts)))
    return grid, np.concatenate(logs)
