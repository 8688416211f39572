"""The rate that Polyanskiy, Poor and Verdu's random code reaches with stop feedback.

The sender stops at the first T at which the information density i reaches a threshold, the lowest
with (2^n - 1) E exp(-i_T) <= error. By Wald's identity E T = E i_T / C. So all that is needed
beyond the capacity is the law of the overshoot, and a walk's ladder heights give that exactly.
"""

from __future__ import annotations

import math

import numpy as np

from ... import _checks
from ..._checks import Floats
from ...channels import BSC, Channel, FadingChannel, check_theory
from ...code import SpinalCode
from ...noise import noise_sigma
from .. import information

CELLS_A_NAT = 100
REACH = 80.0  # nats on either side of 0, beyond which the tilted walk has no weight
FURTHEST = 300.0  # a higher threshold has the overshoot of one that is whole best symbols lower
ENTRIES, OUTPUTS = 2**21, 2**16  # at most, of the table from which the density's law is taken


def achievable_rate(
    code: SpinalCode, bits: int, channel: Channel, noise_levels: Floats, error: float
) -> Floats:
    """Bits a symbol for a message of so many bits, at each SNR or crossover."""
    error = _checks.real("error", error, 1e-300, 0.5)
    check_theory("stop_feedback", channel)
    if channel.coherence > 1:
        raise ValueError(
            f"stop_feedback needs a new fade for every symbol, not coherence={channel.coherence}"
        )
    needed = bits * math.log(2) + math.log1p(-(0.5**bits)) - math.log(error)
    capacity = information.constellation_capacity(code, channel, noise_levels)
    spent = [
        needed if each < 1e-9 else _spent(*_densities(code, channel, noise_level), needed, channel)
        for noise_level, each in zip(
            np.ravel(noise_levels).tolist(), np.ravel(capacity), strict=True
        )
    ]
    return np.asarray(bits * math.log(2) * capacity / np.reshape(spent, np.shape(noise_levels)))[()]


def _densities(code: SpinalCode, channel: Channel, noise_level: float) -> tuple[Floats, Floats]:
    """Values of one symbol's information density, and their weights."""
    if isinstance(channel, BSC):
        flips = np.arange(code.c + 1 if noise_level else 1)
        each = noise_level**flips * (1 - noise_level) ** (code.c - flips)
        weights = each * [math.comb(code.c, count) for count in flips]
    else:  # every point of each drawn output counts, with its posterior
        assert isinstance(channel, FadingChannel)
        rng, sigma = np.random.default_rng(1), noise_sigma(code, channel, noise_level)
        sigma = max(sigma, 1e-12 * math.sqrt(channel.omega * code.variance))
        points = code.points - code.points.mean()
        y, h = channel.transmit(rng.choice(points, min(OUTPUTS, ENTRIES >> code.c)), sigma, rng=rng)
        logs = -(abs((y[:, None] - h[:, None] * points) / sigma) ** 2) / (2 - code.is_complex)
        each = np.exp(np.maximum(logs - logs.max(1, keepdims=True), -2 * REACH))
        weights = each = (each / each.sum(1, keepdims=True)).ravel()
    kept = each > math.exp(-REACH / 2)
    return np.log(each[kept]) + code.c * math.log(2), weights[kept]


def _spent(nats: Floats, weights: Floats, needed: float, channel: Channel) -> float:
    """E i_T, at the lowest threshold with E exp(-i_T) <= exp(-needed)."""
    from scipy.signal import lfilter

    # The highest value lies on the grid, and the others are shared so as to keep E exp(-i).
    best = math.ceil(nats.max() * CELLS_A_NAT)
    step = max(nats.max() / best, 0.5 / CELLS_A_NAT)
    size = 1 << math.ceil(math.log2(2 * REACH / step))
    low = np.floor(nats / step + 1e-9)
    upper = weights * np.clip(np.expm1(low * step - nats) / math.expm1(-step), 0, 1)
    cell = low.astype(np.int64) % size
    law = np.bincount(cell, weights - upper, size) + np.bincount((cell + 1) % size, upper, size)
    law[0] = 0  # a walk that never rests has the same ladder

    # Spitzer's identity, under the tilt exp(-i / 2), which makes both sides of the walk decay.
    place = np.fft.fftfreq(size, 1 / size) * step
    logs = np.fft.irfft(np.log(1 - np.fft.rfft(law / law.sum() * np.exp(-place / 2))), size)
    ladder = -np.fft.irfft(np.exp(np.fft.rfft(logs * (place > 0))), size)[: best + 1]
    ladder = np.maximum(ladder * np.exp(place[: best + 1] / 2), 0) * (place[: best + 1] > 0)
    ladder /= ladder.sum()

    skipped = max(0, (needed - FURTHEST) // (best * step)) * best * step
    x = np.arange(int((needed - skipped + 30) / step) + 2 * best) * step
    visits = lfilter([1], np.append(1, -ladder[1:]), x == 0)
    # Both by threshold: each x in turn is the lowest place at which the walk stops.
    mean = (np.cumsum(visits) - visits) * (ladder @ x[: best + 1])
    chance = np.cumsum((visits * np.exp(needed - skipped - x))[::-1])[::-1]
    chance *= -ladder @ np.expm1(-x[: best + 1])
    at = int(np.argmax(chance <= 1))
    # Only on the BSC do many walks end on the very same value, which no threshold can part.
    share = 0 if isinstance(channel, BSC) else (1 - chance[at]) / (chance[at - 1] - chance[at])
    return float(skipped + mean[at] + share * (mean[at - 1] - mean[at]))
