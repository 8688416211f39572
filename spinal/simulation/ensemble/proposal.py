"""Tables for the importance sampling of `ensemble_fer`, in kernels/ensemble/importance.pxi.

The choices here affect only the variance. The weights keep the estimate unbiased.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ... import constellations
from ..._checks import Floats
from ...channels import AWGN, Channel, Fading, FadingChannel
from ...results.experiments import Experiment
from ...theory import union
from . import gallager_tilt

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
    squared_distance: Floats
    distance_chance: Floats


def _onto_grid(z_grid: Floats, z: Floats, chance: Floats) -> Floats:
    """Share each value between its two grid points, keeping the mean."""
    z = np.minimum(z, z_grid[-1])
    below = np.minimum(np.searchsorted(z_grid, z, "right"), len(z_grid) - 1) - 1
    upper = chance * (z - z_grid[below]) / (z_grid[below + 1] - z_grid[below])
    lower = np.bincount(below, np.maximum(chance - upper, 0), len(z_grid))
    return np.asarray(lower + np.bincount(below + 1, upper, len(z_grid)), float)


def _fading_tables(
    channel: FadingChannel, z: Floats, chance: Floats, sizes: NDArray[np.int64]
) -> tuple[Floats, Floats, Floats, Floats]:
    """The grid of z, its chances and log weights by class, and each class's log E g(h)^size.

    A block with `size` tilted symbols errs mostly when its fade follows g(h)^size p(h).
    That is exp(-z h^2) p(h), mixed over the sum z of `size` scaled squared distances.
    """
    lowest, highest = 2.0**-8 / sizes[-1], max(1.0, z[-1] * sizes[-1])
    z_grid = np.append(0, lowest * 2.0 ** np.arange(math.log2(highest / lowest) + 1))

    @functools.cache
    def sum_of(size: int) -> Floats:
        if size == 1:
            return _onto_grid(z_grid, z, chance)
        both = np.outer(sum_of(size // 2), sum_of(size - size // 2))
        return _onto_grid(z_grid, np.add.outer(z_grid, z_grid).ravel(), both.ravel())

    # The weights must match the nodes that are drawn, to the last digit.
    log_mgf = (channel.law.summed_log_mgf if isinstance(channel, Fading) else channel.log_mgf)(
        z_grid
    )
    with np.errstate(divide="ignore"):
        log_chance = np.log([sum_of(size) for size in sizes.tolist()]) + log_mgf
        log_total = union.log_sum(log_chance, 1)
        deep = np.log((z_grid >= 0.5) / np.count_nonzero(z_grid >= 0.5))
    log_chance = np.vstack([deep, log_chance - log_total[:, None]])
    return z_grid, np.exp(log_chance), log_chance - log_mgf, log_total


def _tilted_nodes(channel: Channel, z_grid: Floats) -> tuple[Floats, Floats]:
    if not isinstance(channel, Fading):
        return np.zeros(0), np.zeros(0)
    power, chance = channel.law.smooth_nodes
    weight = chance * np.exp(-np.outer(z_grid, power - power[0]))
    below = np.cumsum(weight, 1)
    return power, np.pad(below[:, :-1] / below[:, -1:], ((0, 0), (1, 0)))


def _log_union_terms(
    experiment: Experiment, block: int, sizes: NDArray[np.int64], log_total: Floats
) -> Floats:
    """The log of each level's term in the union-Bhattacharyya bound."""
    code = experiment.code
    order = code.order(symbols=experiment.symbols)
    time = np.arange(len(order))
    # Going back from the last level, each symbol adds one to its block's tilted count.
    by_block = order[np.lexsort((-order, time // block))]
    steps = np.diff(np.interp(np.arange(block + 1), np.append(0, sizes), np.append(0, log_total)))
    by_level = np.bincount(by_block, steps[time % block], code.segments)
    return np.asarray(union.log_branches(code) + np.cumsum(by_level[::-1])[::-1])


@functools.lru_cache(maxsize=4)
def proposal_for(experiment: Experiment, level: float) -> Proposal:
    code, channel = experiment.code, experiment.channel
    block = min(channel.coherence, experiment.symbols)
    sizes = np.unique(np.geomspace(1, block, 1 + int(6 * math.log(block))).round()).astype(np.int64)
    squared, chance = constellations.spectrum(code.constellation, code.c)
    if isinstance(channel, FadingChannel) and not isinstance(channel, AWGN):
        z = squared * 10 ** (level / 10) / (code.variance * (4 if code.is_complex else 8))
        z_grid, component_chance, log_weight, log_total = _fading_tables(channel, z, chance, sizes)
    else:
        z_grid, component_chance, log_weight = np.zeros(1), np.ones((2, 1)), np.zeros((2, 1))
        log_total = union.log_g(code, channel, np.array([level]), np.array([np.pi / 2]))[0]

    gallager = gallager_tilt.absent(code)
    if isinstance(channel, AWGN):
        gallager = gallager_tilt.families(code, experiment.symbols, level)
    terms = np.minimum(_log_union_terms(experiment, block, sizes, log_total), 0)
    if len(gallager.levels) < code.segments:
        terms[gallager.levels] = -700  # the full tilt leaves these to the Gallager ones
    log_bound = float(union.log_sum(terms, 0))
    near_the_end = 1 / np.arange(code.segments, 0, -1) ** 2.0
    level_chance = 0.8 * np.exp(terms - log_bound) + 0.2 * near_the_end / near_the_end.sum()

    # The looser the union bound, the less the full tilt resembles a real error.
    loose = math.exp(min(0, log_bound))
    full, true = 0.75 - 0.55 * loose, 0.1 + 0.4 * loose
    partial = (1 - full - true) / 3
    family_chance = np.array([full, partial, partial, partial, 0.4 * (block > 1), true])
    family_chance /= family_chance.sum()

    # The true law keeps its least share, which bounds every weight.
    yielded = GALLAGER_SHARE * (family_chance - LEAST_TRUE_SHARE * (np.arange(6) == 5))
    return Proposal(
        np.append(family_chance - gallager.share.sum() * yielded, gallager.share * yielded.sum()),
        np.vstack([level_chance, gallager.level_chance]),
        gallager.points,
        gallager.below,
        z_grid,
        component_chance,
        log_weight,
        *_tilted_nodes(channel, z_grid),
        np.searchsorted(sizes, np.arange(block + 1), "right").astype(np.int32),
        min(0.75, 2 * block / experiment.symbols),
        squared,
        chance,
    )
