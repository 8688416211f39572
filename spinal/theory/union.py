"""The formulas of the bound, in the log domain: 2^n overflows and g^l underflows."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from .. import constellations
from .._checks import Floats
from ..channels import Channel, FadingChannel
from ..code import SpinalCode
from . import fading_averages
from .angles import Angles, equally_spaced
from .blocks import Blocks
from .fading_averages import LogFunction
from .fading_averages import log_sum as log_sum

BLOCK = 2**14  # elements worked on at once, to stay in the cache
MAX_REJOINING = 128  # segments, up to which every pair of them is visited over several blocks


def log_g(code: SpinalCode, channel: Channel, noise_levels: Floats, theta: Floats) -> Floats:
    """log g(theta), one symbol's factor in the pairwise error, by level and angle."""
    sine2 = np.maximum(np.sin(theta) ** 2, 1e-40)
    if not isinstance(channel, FadingChannel):
        # The same form for the Hamming cost; docs/internals/bounds.md derives it.
        p = noise_levels[:, None]
        root = np.sqrt(p * (1 - p))
        cosine2 = np.cos(theta) ** 2 * (1 - 2 * root) / (1 + 2 * root)
        return np.asarray(code.c * np.log(0.5 + root * (sine2 - cosine2) / (sine2 + cosine2)))
    squared, chance = constellations.spectrum(code.constellation, code.c)
    squared = squared / (code.variance * (4 if code.is_complex else 8))
    scales = np.divide.outer(10 ** (noise_levels / 10), sine2).ravel()
    g = np.empty_like(scales)
    rows = max(1, BLOCK // len(squared))
    for at in range(0, len(g), rows):
        g[at : at + rows] = channel._mgf(scales[at : at + rows, None] * squared) @ chance
    return np.asarray(np.log(np.minimum(g, 1))).reshape(len(noise_levels), len(theta))


def log_g_without_noise(code: SpinalCode, erased: float = 0.0) -> float:
    """Only equal points are then mistaken for each other, and all those that meet h = 0."""
    repeats = np.unique(code.points, return_counts=True)[1]
    return math.log(erased + (1 - erased) * (repeats**2).sum() / 4**code.c)


def log_g_without_fading(code: SpinalCode, log_snr: Floats, theta: Floats) -> Floats:
    """`log_g` on AWGN, from a table, by the natural log of the SNR and by angle."""
    table = _unfaded_table(code.constellation, code.c)
    return table(log_snr[:, None] - np.log(np.maximum(np.sin(theta) ** 2, 1e-40)))


@constellations.cached
def _unfaded_table(constellation: constellations.Constellation, c: int) -> LogFunction:
    """log g without fading, as a function of log(SNR / sin^2 theta)."""
    from scipy.interpolate import CubicSpline

    points = constellations.points(constellation, c)
    squared, chance = constellations.spectrum(constellation, c)
    squared = squared / (points.var() * (4 if points.dtype.kind == "c" else 8))
    with np.errstate(divide="ignore"):
        apart = fading_averages.Nodes(np.log(squared), chance)
    apart = fading_averages.compressed(apart, 0.05) if len(chance) > 4096 else apart
    finite = apart.log_value[np.isfinite(apart.log_value)]
    x = np.arange(-25 - finite[-1], 5 - finite[0], 1 / 32)
    gap = [-np.expm1(-np.exp(np.minimum(at + apart.log_value, 9))) @ apart.chance for at in x]
    # log(-log g) is a straight line to the left of the table, and constant to its right.
    spline = CubicSpline(x, np.log(-np.log1p(-np.array(gap))))
    return lambda at: -np.exp(spline(np.clip(at, x[0], x[-1])) + np.minimum(at - x[0], 0))


def log_siblings(code: SpinalCode) -> Floats:
    """The log of the number of wrong values of each segment."""
    return np.asarray(np.log(2.0**code._sizes - 1))


def log_branches(code: SpinalCode) -> Floats:
    """log |W_a|, the number of messages whose first wrong segment is a."""
    return log_siblings(code) + math.log(2) * (code.n - code._starts[1:])


def log_terms(
    code: SpinalCode,
    counts: NDArray[np.int64],
    log_factor: Floats,
    angles: Angles,
    *,
    plain: bool = True,
    collisions: bool = False,
) -> Floats:
    """log epsilon_a before its cap at 1, by level and segment, for `counts` symbols a segment."""
    after = np.cumsum(counts[::-1])[::-1].astype(float)  # L_a
    branches = log_branches(code)
    log_weight = np.log(angles.weight)[:, None]
    out = np.full((len(log_factor), code.segments), -np.inf)
    columns = max(1, BLOCK // code.segments)
    rows = max(1, columns // len(log_weight))
    for row in range(0, len(out), rows):
        total = out[row : row + rows]
        for at in range(0, len(log_weight), columns):
            terms = branches + log_factor[row : row + rows, at : at + columns, None] * after
            if collisions:
                # Rejoining at b leaves 2^(k(b-a)) g^(L_a - L_b): this term over b's.
                later = np.logaddexp.accumulate((log_siblings(code) - terms)[..., ::-1], -1)
                rejoin = later[..., ::-1] - code.v * math.log(2)
                terms += np.logaddexp(0, rejoin) if plain else rejoin
            part = log_sum(terms + log_weight[at : at + columns], 1)
            total[:] = np.logaddexp(total, part) if at else part
    return out


def log_block_terms(
    code: SpinalCode, blocks: Blocks, log_moments: Floats, angles: Angles, *, collisions: bool
) -> Floats:
    """`log_terms` at one level of block fading, from log E g^l by angle and l."""
    log_weight = np.log(angles.weight)[:, None]
    pairwise = log_sum(blocks.log_products(log_moments) + log_weight, 0)
    terms = log_branches(code) + pairwise
    if collisions:
        paths = log_rejoining(code, blocks, log_moments, np.ones(len(log_weight)))
        terms = np.logaddexp(terms, log_sum(paths + log_weight, 0) + np.log1p(-(0.5**code._sizes)))
    return terms


def log_rejoining(
    code: SpinalCode, blocks: Blocks | Floats, log_factor: Floats, rho: Floats
) -> Floats:
    """By row and segment a: log of the sum over b of (2^(bits of a to b - v))^rho E g^(L_a - L_b).

    With `Blocks`, a row of `log_factor` has the moments. Otherwise `blocks` holds each L_a.
    """
    nats, rho = math.log(2) * code._starts, rho[:, None]
    if isinstance(blocks, Blocks) and code.segments <= MAX_REJOINING:
        total = np.full((len(rho), code.segments), -np.inf)
        for b in range(code.segments):
            paths = blocks.log_products(log_factor, b)[:, : b + 1] + rho * nats[b + 1]
            total[:, : b + 1] = np.logaddexp(total[:, : b + 1], paths)
    else:
        if isinstance(blocks, Blocks):  # log E g^l is convex, so it lies under its chord
            blocks, log_factor = blocks.after, log_factor[:, -1] / (log_factor.shape[1] - 1)
        whole = log_factor[:, None] * blocks
        total = whole + np.logaddexp.accumulate((rho * nats[1:] - whole)[:, ::-1], 1)[:, ::-1]
    return np.asarray(total - rho * (nats[:-1] + code.v * math.log(2)))


def log_union(log_epsilon: Floats) -> Floats:
    """log(1 - prod(1 - epsilon_a)) over the last axis."""
    capped = np.minimum(log_epsilon, 0)
    total = log_sum(capped, -1)
    with np.errstate(divide="ignore"):
        product = np.log(-np.expm1(np.log1p(-np.exp(capped)).sum(-1)))
    return np.where(total < -40, total, product)


def floor(code: SpinalCode, counts: NDArray[np.int64], erased: float, **parts: bool) -> float:
    """The bound at infinite SNR, if each symbol meets h = 0 with chance `erased`."""
    log_factor = np.full((1, 1), log_g_without_noise(code, erased))
    return math.exp(log_union(log_terms(code, counts, log_factor, equally_spaced(1), **parts))[0])
