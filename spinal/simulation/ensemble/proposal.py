"""Tables for the importance sampling of `ensemble_fer`, in kernels/ensemble/importance.pxi.

The choices here affect only the variance. The weights keep the estimate unbiased.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ... import constellations
from ..._checks import Floats
from ...channels import AWGN, Channel, Fading, FadingChannel
from ...results.experiments import Experiment
from ...theory import union
from . import gallager_tilt, outage_tilt

GALLAGER_SHARE = 0.9  # of the frames, where all errors are of the Gallager families' kind
LEAST_TRUE_SHARE = 1 / 14


@dataclass(frozen=True)
class Proposal:
    family_chance: Floats
    level_chance: Floats
    gallager_points: Floats
    gallager_below: Floats
    z_grid: Floats
    component_chance: Floats
    component_log_weight: Floats
    node_power: Floats  # of a tabulated law
    node_below: Floats  # by component, the tilted chance of the nodes before each
    block_class: NDArray[np.int32]
    deep_chance: float
    outage_rho: Floats
    squared_distance: Floats
    distance_chance: Floats


def _onto_grid(z_grid: Floats, z: Floats, chance: Floats) -> Floats:
    """Share each value between its two grid points, keeping the mean."""
    z = np.minimum(z, z_grid[-1])
    below = np.minimum(np.searchsorted(z_grid, z, "right"), len(z_grid) - 1) - 1
    upper = chance * (z - z_grid[below]) / (z_grid[below + 1] - z_grid[below])
    lower = np.bincount(below, np.maximum(chance - upper, 0), len(z_grid))
    return np.asarray(lower + np.bincount(below + 1, upper, len(z_grid)), float)


def _z_grid(channel: FadingChannel, highest: float, block: int) -> tuple[Floats, Floats]:
    """Zero and then a geometric series of z, and the log of M(z) for each."""
    # The weights must match the nodes that are drawn, to the last digit.
    log_mgf = channel.law.summed_log_mgf if isinstance(channel, Fading) else channel._log_mgf
    steps = 1  # in an octave; a narrow law needs more, for neighbouring tilts to overlap
    if block > 1:
        variance = max(2 * (log_mgf(np.array([0.01]))[0] + 0.01) / 0.01**2, 1 / 64)
        steps = math.ceil(variance**-0.5 / 2)
    lowest = 2.0**-8 / block
    octaves = np.arange(steps * math.log2(max(1.0, highest) / lowest) + 1) / steps
    z_grid = np.append(0, lowest * 2.0**octaves)
    return z_grid, log_mgf(z_grid)


def _pairwise_weights(
    z_grid: Floats, z: Floats, chance: Floats, sizes: NDArray[np.int64]
) -> Floats:
    """By class of block, the log weight of each z.

    A block with `size` tilted symbols errs mostly when its fade follows g(h)^size p(h).
    That is exp(-z h^2) p(h), mixed over the sum z of `size` scaled squared distances.
    """

    @functools.cache
    def sum_of(size: int) -> Floats:
        if size == 1:
            return _onto_grid(z_grid, z, chance)
        both = np.outer(sum_of(size // 2), sum_of(size - size // 2))
        return _onto_grid(z_grid, np.add.outer(z_grid, z_grid).ravel(), both.ravel())

    with np.errstate(divide="ignore"):
        return np.asarray(np.log([sum_of(size) for size in sizes.tolist()]))


def _tilted_nodes(channel: Channel, z_grid: Floats) -> tuple[Floats, Floats]:
    if not isinstance(channel, Fading):
        return np.zeros(0), np.zeros(0)
    power, chance = channel.law.smooth_nodes
    weight = chance * np.exp(-np.outer(z_grid, power - power[0]))
    below = np.cumsum(weight, 1)
    return power, np.pad(below[:, :-1] / below[:, -1:], ((0, 0), (1, 0)))


def _log_products(experiment: Experiment, sizes: NDArray[np.int64]) -> Callable[[Floats], Floats]:
    """From the log of a block's factor, by class, to the log of their product for each level."""
    code, block = experiment.code, sizes[-1]
    order = code.order(symbols=experiment.symbols)
    time = np.arange(len(order))
    # Going back from the last level, each symbol adds one to its block's tilted count.
    by_block, rank = order[np.lexsort((-order, time // block))], time % block

    def log_products(log_factor: Floats) -> Floats:
        by_count = np.interp(np.arange(block + 1), np.append(0, sizes), np.append(0, log_factor))
        by_level = np.bincount(by_block, np.diff(by_count)[rank], code.segments)
        return np.cumsum(by_level[::-1], dtype=float)[::-1]

    return log_products


def _family_chances(log_bound: float, block: int, gallager: Floats, outage: float) -> Floats:
    # The looser the union bound, the less the full tilt resembles a real error.
    loose = math.exp(min(0, log_bound))
    full, true = 0.75 - 0.55 * loose, 0.1 + 0.4 * loose
    partial = (1 - full - true) / 3
    chance = np.array([full, partial, partial, partial, 0.4 * (block > 1), true])
    chance /= chance.sum()
    # The true law keeps its least share, which bounds every weight.
    yielded = GALLAGER_SHARE * (chance - LEAST_TRUE_SHARE * (np.arange(6) == 5))
    shares = np.append(gallager, np.full(outage_tilt.FAMILIES, outage / outage_tilt.FAMILIES))
    return np.append(chance - shares.sum() * yielded, shares * yielded.sum())


@functools.lru_cache(maxsize=4)
def proposal_for(experiment: Experiment, noise_level: float) -> Proposal:
    code, channel = experiment.code, experiment.channel
    block = min(channel.coherence, experiment.symbols)
    sizes = np.unique(np.geomspace(1, block, 1 + int(6 * math.log(block))).round()).astype(np.int64)
    squared, chance = constellations.spectrum(code.constellation, code.c)
    log_products, outage = _log_products(experiment, sizes), outage_tilt.absent(code)
    if isinstance(channel, FadingChannel) and not isinstance(channel, AWGN):
        z = squared * 10 ** (noise_level / 10) / (code.variance * (4 if code.is_complex else 8))
        z_grid, log_mgf = _z_grid(channel, z[-1] * block, block)
        log_weight = _pairwise_weights(z_grid, z, chance, sizes)
        if block > 1:
            outage = outage_tilt.families(code, noise_level, z_grid, log_mgf, sizes, log_products)
            log_weight = np.vstack([log_weight, outage.log_weight])
        log_totals = union.log_sum(log_weight + log_mgf, 1)
        with np.errstate(divide="ignore"):
            deep = np.log((z_grid >= 0.5) / np.count_nonzero(z_grid >= 0.5))
        log_chance = np.vstack([deep, log_weight + log_mgf - log_totals[:, None]])
        log_factor = log_totals[: len(sizes)]
    else:
        z_grid, log_mgf, log_chance = np.zeros(1), np.zeros(1), np.zeros((2, 1))
        log_factor = union.log_g(code, channel, np.array([noise_level]), np.array([np.pi / 2]))[0]

    gallager = gallager_tilt.absent(code)
    if isinstance(channel, AWGN):
        gallager = gallager_tilt.families(code, experiment.symbols, noise_level)
    terms = np.minimum(union.log_branches(code) + log_products(log_factor), 0)
    if len(gallager.levels) < code.segments:
        terms[gallager.levels] = -700  # the full tilt leaves these to Gallager's
    if len(outage.levels) < code.segments:
        terms[outage.levels] = np.minimum(terms[outage.levels], outage.log_terms)
    log_bound = float(union.log_sum(terms, 0))
    near_the_end = 1 / np.arange(code.segments, 0, -1) ** 2.0
    level_chance = 0.8 * np.exp(terms - log_bound) + 0.2 * near_the_end / near_the_end.sum()
    return Proposal(
        _family_chances(log_bound, block, gallager.share, outage.share),
        np.vstack([level_chance, gallager.level_chance, outage.level_chance]),
        gallager.points,
        gallager.below,
        z_grid,
        np.exp(log_chance),
        log_chance - log_mgf,
        *_tilted_nodes(channel, z_grid),
        np.searchsorted(sizes, np.arange(block + 1), "right").astype(np.int32),
        min(0.75, 2 * block / experiment.symbols),
        outage.rho,
        squared,
        chance,
    )
