"""The density of a true gain plus Gaussian error, which a receiver unsure of h averages over."""

from __future__ import annotations

import functools
import math
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._extending.overrides import ours
from ..._likelihoods.scoring import gaussian
from ..awgn import AWGN
from ..base import Channel
from ..clarke import Clarke
from ..fading import Fading
from ..flat import FadingChannel
from ..rayleigh import Rayleigh
from ..rician import Rician

FINEST = 1e-7  # the least deviation of the error that is resolved, at unit mean square gain
WINDOW = 64  # terms of the law on either side of a gain, a quarter deviation or more apart
OFFSETS = 4 * np.sinh(np.arange(1, 140) / 16)  # of the grid from a lone term, in deviations
ROWS, STEPS = 256, 64  # more deviations than the first are rounded to so many in a factor of e


def log_density(channel: Channel, gain: NDArray[Any], variance: Floats) -> Floats:
    """Of h + error at `gain`, for one symbol of `channel`. The error is circular for complex h."""
    kind: Any = next(filter(ours, type(channel).__mro__))  # a subclass need not be fit for a cache
    if kind is not type(channel):
        channel = kind(**{each.name: getattr(channel, each.name) for each in fields(kind)})
    omega, circular = channel.omega, gain.dtype.kind == "c"
    if type(channel) is AWGN:
        return gaussian(gain, math.sqrt(omega), variance)
    if isinstance(channel, Clarke):
        direct = math.sqrt(omega * channel.K / (channel.K + 1))
        if circular:
            return gaussian(gain, direct, variance + omega / (channel.K + 1))
        channel = Rician(channel.K, omega) if channel.K else Rayleigh(omega)
    if type(channel) is Rayleigh:
        return gaussian(gain, 0, variance + omega) if circular else _rayleigh(gain, variance, omega)
    assert isinstance(channel, FadingChannel)
    turns = circular and channel._turns
    along = (abs(gain) if turns else gain.real) / math.sqrt(omega)
    logs = _looked_up(channel, turns, along, np.sqrt(variance / omega / (1 + circular)))
    if circular and not turns:
        logs += gaussian(gain.imag, 0, variance / 2)
    return logs - math.log(omega) * (1 if turns else 0.5)


def _rayleigh(gain: Floats, variance: Floats, omega: float) -> Floats:
    """The law's Gaussian factor and the error's make a third. What remains is E max(0, h)."""
    from scipy.special import erfcx

    spread = omega + 2 * variance
    z = gain * np.sqrt(omega / (variance * spread))
    far = abs(z)
    # E max(0, N - far) over the normal density there, for a standard normal N.
    rest = 1 - far * math.sqrt(math.pi / 2) * erfcx(far / math.sqrt(2))
    rest = np.where(far < 1e4, rest, 1 / (1 + far * far)) / math.sqrt(2 * math.pi)
    exponent = z * z / -2
    mean = np.log(np.where(z > 0, z + rest * np.exp(np.maximum(exponent, -700)), rest))
    mean += exponent * (z <= 0)
    return np.asarray(mean - gain * gain / spread + np.log(2 * np.sqrt(variance) / spread))


def _looked_up(channel: FadingChannel, turns: bool, gain: Floats, deviation: Floats) -> Floats:
    """One interpolation serves all deviations: each has its own stretch of a joint grid."""
    deviation = np.maximum(deviation, FINEST)
    if len(np.unique(deviation)) > ROWS:
        deviation = np.exp(np.round(np.log(deviation) * STEPS) / STEPS)
    distinct, row = np.unique(deviation, return_inverse=True)
    row = row.reshape(deviation.shape)
    if not (len(distinct) and np.size(gain)):
        return np.zeros(np.broadcast(gain, row).shape)
    low, scale, grid, logs = _rows(channel, turns, tuple(distinct.tolist()))
    return np.asarray(
        np.interp(np.clip((gain - low[row]) * scale[row], 0, 1) + 2 * row, grid, logs)
    )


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


@functools.lru_cache(maxsize=8)
def _rows(law: FadingChannel, turns: bool, deviations: tuple[float, ...]) -> tuple[Floats, ...]:
    grids, logs = zip(*(_row(law, turns, each) for each in deviations), strict=True)
    low = np.array([grid[0] for grid in grids])
    scale = 1 / np.array([np.ptp(grid) for grid in grids])
    joint = [(grid - low[at]) * scale[at] + 2 * at for at, grid in enumerate(grids)]
    return low, scale, np.concatenate(joint), np.concatenate(logs)


@functools.lru_cache(maxsize=1024)
def _row(law: FadingChannel, turns: bool, deviation: float) -> tuple[Floats, Floats]:
    """A grid of gains that is fine beside the error, and the log density on it."""
    from scipy.special import i0e, logsumexp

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
    for gain in np.array_split(grid[:, None], 1 + len(grid) // 4096):
        near = np.clip(np.searchsorted(centre, gain) - WINDOW, 0, len(centre) - width)
        near = near + np.arange(width)
        terms = np.log(mass)[near] + gaussian(gain, centre[near], variance[near])
        if turns:
            rings = i0e(gain * centre[near] / variance[near])
            terms += np.log(rings / np.sqrt(2 * np.pi * variance[near]))
        logs.append(logsumexp(terms, 1))
    return grid, np.concatenate(logs)
