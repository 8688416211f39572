"""Tables for kernels/ensemble/windows.pxi, which tilts one window of levels in each frame.

In a window, (h, x, y) follow Gallager's law p(h) p(y | x, h)^s (E p(y | x', h)^s)^rho, with
s = 1 / (1 + rho). Each axis of a point's noise is drawn from the normal law with that law's mean
and variance. Such shortcuts affect only the variance, since the weights use what is really drawn.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...code import SpinalCode
from ...results.experiments import Experiment
from ...theory import fading_averages
from ...theory.fading_averages import log_sum

RHOS = np.array([0.14, 0.33, 0.6, 1, 1.67, 2.6, 3.8, 5.7, 9, 15])  # neighbours' windows overlap
AHEAD = 0.8  # the s of a plant that beats the sent node
# Every mode's law is p(y | x)^OWN (E p(y | x')^OTHER)^OTHERS. The last two are those of a lead-in.
OWN, OTHERS = np.append(1 / (1 + RHOS), [0.5, 1 - AHEAD]), np.append(RHOS, [1, 1])
OTHER, LEADS = (1 - OWN) / OTHERS, slice(len(RHOS), None)
LENGTHS = (1, 2, 3, 4, 5, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128, 181, 256)  # in levels
GROUPS = 64  # of points on an axis, at most
STEP, REACH = 0.8, 16.0  # of the grid of outputs, in noise deviations
FAINTEST, LOST = -6.0, -16.0  # logs of the SNR below which noise is not tilted, and fades are alike
TABLED = 24  # tilted symbols in a block, up to which the law of its fade is tabled
UNTILTED = 0.05  # the share of frames, which keeps every weight below 20


@dataclass(frozen=True)
class Tables:
    """As `Windows` in the kernel. `log_mean` is log E exp(-E0), by mode, length and first level."""

    lengths: NDArray[np.int32]
    coherence: int
    crossover: float
    amplitude: NDArray[np.float32]
    log_chance: Floats
    exponent: NDArray[np.float32]
    node_below: Floats
    row: NDArray[np.int32]
    group: NDArray[np.uint8]
    noise: NDArray[np.float32]
    log_mean: Floats


class Mixture:
    """`kinds` has the kernel's `Kind` in each row, and `weight` a column for each first level."""

    def __init__(self, tables: Tables, kinds: NDArray[np.int32], weight: Floats) -> None:
        self.tables, self.kinds = tables, kinds
        weight = weight * possible(tables, kinds)
        chances = np.append(weight * ((1 - UNTILTED) / weight.sum()), UNTILTED)
        self.below = np.append(0, np.cumsum(chances[:-1]))
        log_mean = tables.log_mean[kinds[:, 0], np.searchsorted(tables.lengths, kinds[:, 3])]
        with np.errstate(divide="ignore"):
            self.log_weight = (np.log(chances) - np.append(log_mean, 0)).astype(np.float32)


def possible(tables: Tables, kinds: NDArray[np.int32]) -> NDArray[np.bool_]:
    """By kind and first level: whether the window lies within the frame."""
    first = np.arange(levels := tables.log_mean.shape[-1])
    return np.asarray((first >= kinds[:, 2:3]) & (first + kinds[:, 3:4] <= levels))


def bits_in(code: SpinalCode, tables: Tables) -> NDArray[np.int64]:
    """The message's bits in each window, by length and first level."""
    ends = np.minimum(np.arange(code.segments) + tables.lengths[:, None], code.segments)
    return np.asarray(code._starts[ends] - code._starts[:-1])


def tables_for(experiment: Experiment, noise_level: float, unit: float) -> Tables:
    """The core's points are the code's over `unit`."""
    code, block = experiment.code, min(experiment.channel.coherence, experiment.symbols)
    if experiment.hamming:
        log_snr, chance, row = np.zeros(1), np.ones(1), np.zeros(1, int)
        group, noise, exponent = _flips(code, noise_level)
    else:
        log_snr, chance = _fades(experiment, noise_level, block)
        group, noise, exponent, row = _noises(code, log_snr)
    log_chance = np.log(chance)
    # A lead-in leaves a fade that lasts as it is, and otherwise needs no normaliser.
    exponent[:, LEADS] += log_sum(log_chance[:, None] - exponent[:, LEADS], 0)
    exponent[:, LEADS] *= block == 1
    single = exponent.astype(np.float32)
    tilted = log_chance - np.arange(1, min(block, TABLED) + 1.0)[:, None, None] * single.T
    tilted = np.vstack([log_chance, *tilted])
    below = np.cumsum(np.exp(tilted - log_sum(tilted, 1)[:, None]), 1)
    lengths = np.array([each for each in LENGTHS if each <= code.segments], np.int32)
    scale = unit * math.sqrt((1 + code.is_complex) / code.variance)
    return Tables(
        lengths,
        block,
        noise_level,
        (np.exp(log_snr / 2) * scale).astype(np.float32),
        log_chance,
        np.ascontiguousarray(single),
        np.pad(below[:, :-1], ((0, 0), (1, 0))),
        row.astype(np.int32),
        group,
        np.ascontiguousarray(noise, np.float32),
        _log_means(
            code.order(symbols=experiment.symbols),
            code.segments,
            block,
            lengths,
            log_chance,
            single,
        ),
    )


def _fades(experiment: Experiment, noise_level: float, block: int) -> fading_averages.Nodes:
    """A discrete law of the SNR. The longer a fade lasts, the steeper the errors are in it."""
    log_power, chance = fading_averages.fades(experiment.channel)
    log_snr = log_power + noise_level * fading_averages.NATS_PER_DB
    lost = min(LOST - math.log(block), log_snr.max())
    law = fading_averages.Nodes(np.maximum(log_snr, lost), chance)
    return (
        fading_averages.compressed(law, 0.5 / min(block, 1024) ** 0.4) if len(chance) > 1 else law
    )


def _log_means(
    order: NDArray[Any], levels: int, block: int, lengths: Any, log_chance: Floats, exponent: Any
) -> Floats:
    """A window's normaliser is a product over the blocks, each by its symbols in the window."""
    means = np.array(
        [log_sum(log_chance - float(n) * exponent.T[: len(RHOS)], 1) for n in range(block + 1)]
    )
    gain = np.diff(means, axis=0)
    # In this order, the symbols of a block and a window stand together.
    key = np.sort(np.arange(len(order)) // block * 2 * levels + order)
    level, place, out = key % levels, np.arange(len(key)), []
    for length in lengths.tolist():
        # The sum changes as a symbol enters the sliding window, and as it leaves.
        before = place - np.searchsorted(key, key - length + 1)
        after = np.searchsorted(key, key + length) - place - 1
        steps = np.zeros((levels + 1, gain.shape[1]))
        np.add.at(steps, np.maximum(level - length + 1, 0), gain[before])
        np.add.at(steps, level + 1, -gain[after])
        out.append(np.cumsum(steps[:-1], 0))
    return np.moveaxis(np.array(out), 2, 0)


def _flips(code: SpinalCode, crossover: float) -> tuple[NDArray[np.uint8], Floats, Floats]:
    """On the BSC the law is exact. Its log ratio is a constant, and a slope for each flip."""
    p, s = max(crossover, 1e-300), OWN
    flip = (p**s / (p**s + (1 - p) ** s)).astype(np.float32).astype(float) + 1e-37
    stay = np.log1p(-flip) - math.log1p(-p)
    noise = np.zeros((1, 2, 1, 4, len(OWN)))
    noise[0, 0, 0, :3] = code.c * stay, flip, np.log(flip / p) - stay
    e0 = -np.log(p**s + (1 - p) ** s) - OTHERS * np.log((p**OTHER + (1 - p) ** OTHER) / 2)
    return np.zeros(2 << code.c, np.uint8), noise, code.c * e0[None]


def _noises(code: SpinalCode, log_snr: Floats) -> tuple[NDArray[np.uint8], Floats, Floats, Any]:
    """Each point's groups, a table of noise for some SNRs, and each node's E0 and row in it."""
    points = (code.points - code.points.mean()) * math.sqrt((1 + code.is_complex) / code.variance)
    axes = [_grouped(np.round(part, 9)) for part in (points.real, points.imag)]
    closest = min(np.diff(values).min(initial=1) / crowd for _, values, crowd in axes)
    low, high = np.clip(log_snr[[0, -1]], FAINTEST, 2 * math.log(REACH / closest))
    rows = np.linspace(low, high, 1 + int(1.5 * (high - low)))
    noise, e0 = np.zeros((len(rows), 2, GROUPS, 4, len(OWN))), np.zeros((len(rows), len(OWN)))
    pairs, often = np.unique([group for group, *_ in axes], axis=1, return_counts=True)
    for table, exponent, at in zip(noise, e0, rows.tolist(), strict=True):
        for part, (group, values, crowd) in zip(table, axes, strict=True):
            exponent += _axis(part, values * math.exp(at / 2), np.bincount(group), crowd)
        kept = often @ (table[0, pairs[0], 3] * table[1, pairs[1], 3]) / 2**code.c
        table[0, :, 0] -= np.log(kept)
    logs = np.log(np.clip(e0, 1e-300, OTHERS * code.c * math.log(2)))
    fainter = np.minimum(log_snr - rows[0], 0)[:, None]
    exponents = np.exp(np.transpose([np.interp(log_snr, rows, each) for each in logs.T]) + fainter)
    groups = np.stack([group for group, *_ in axes], 1).astype(np.uint8)
    return groups, noise, exponents, np.interp(log_snr, rows, np.arange(len(rows))).round()


def _grouped(values: Floats) -> tuple[NDArray[np.intp], Floats, float]:
    """Each point's group on an axis, the groups' means, and the distinct values in each."""
    distinct, rank = np.unique(values, return_inverse=True)
    group = rank * min(len(distinct), GROUPS) // len(distinct)
    return group, np.bincount(group, values) / np.bincount(group), max(len(distinct) / GROUPS, 1)


def _axis(table: Floats, values: Floats, counts: NDArray[np.intp], crowd: float) -> Floats:
    """Fill one axis's `NoiseTilt` for groups at these values, in noise deviations. Returns E0."""
    if len(values) == 1:
        table[0, 2:] = 1
        return np.zeros(len(OWN))
    # Groups that stand for crowds of points must not come apart before those do.
    gaps = np.minimum(np.diff(values), np.maximum(np.diff(values) / crowd, 1))
    points = np.append(0, np.cumsum(np.minimum(gaps, REACH)))
    noise = (np.arange(-REACH, points[-1] + REACH, STEP)[:, None] - points).astype(np.float32)
    joint, other = (
        np.exp(np.maximum(noise**2 * (s[:, None, None] / -2).astype(np.float32), -80))
        for s in (OWN, OTHER)
    )
    share = counts / counts.sum()
    output = (other @ share) ** OTHERS[:, None]
    mass, first, second = (np.einsum("ry,ryx->xr", output, joint * noise**n) for n in range(3))
    mean, kept = first / mass, np.maximum(mass / mass.max(0), 0.02)
    sharpness = (second / mass - mean**2) ** -0.5
    table[: len(values)] = np.stack([np.log(kept * sharpness), mean, sharpness, kept], 1)
    shrunk = math.log(np.ptp(values) / gaps.sum())
    return np.asarray(OTHERS * shrunk - np.log(share @ mass * STEP / math.sqrt(2 * math.pi)))
