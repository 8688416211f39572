"""Tables for the importance sampling of `ensemble_fer`, in kernels/ensemble/importance.pxi.

The choices here affect only the variance. The weights keep the estimate unbiased.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import constellations
from .._checks import Floats
from ..channels import AWGN, Channel, Fading, FadingChannel
from ..results.experiments import Experiment
from ..theory import union
from . import gentle

GENTLE_SHARE = 0.9  # of the frames, where all errors are of the gentle families' kind
LEAST_TRUE_SHARE = 1 / 14


@dataclass(frozen=True)
class Proposal:
    family_chance: Floats
    level_chance: Floats
    gentle: Floats
    gentle_below: Floats
    ladder: Floats
    rung_chance: Floats
    rung_log_weight: Floats
    node_power: Floats  # of a tabulated law
    node_below: Floats  # by rung, the tilted chance of the nodes before each
    block_class: NDArray[np.int32]
    deep_chance: float
    squared_distance: Floats
    distance_chance: Floats


def _onto_ladder(ladder: Floats, z: Floats, chance: Floats) -> Floats:
    """Share each value between its two rungs, keeping the mean."""
    z = np.minimum(z, ladder[-1])
    below = np.minimum(np.searchsorted(ladder, z, "right"), len(ladder) - 1) - 1
    upper = chance * (z - ladder[below]) / (ladder[below + 1] - ladder[below])
    lower = np.bincount(below, np.maximum(chance - upper, 0), len(ladder))
    return np.asarray(lower + np.bincount(below + 1, upper, len(ladder)), float)


def _fading_tables(
    channel: FadingChannel, z: Floats, chance: Floats, sizes: NDArray[np.int64]
) -> tuple[Floats, Floats, Floats, Floats]:
    """The ladder, its chances and log weights by class, and each class's log E g(h)^size.

    A block with `size` tilted symbols errs mostly when its fade follows g(h)^size p(h).
    That is exp(-z h^2) p(h), mixed over the sum z of `size` scaled squared distances.
    """
    lowest, highest = 2.0**-8 / sizes[-1], max(1.0, z[-1] * sizes[-1])
    ladder = np.append(0, lowest * 2.0 ** np.arange(math.log2(highest / lowest) + 1))

    @functools.cache
    def sum_of(size: int) -> Floats:
        if size == 1:
            return _onto_ladder(ladder, z, chance)
        both = np.outer(sum_of(size // 2), sum_of(size - size // 2))
        return _onto_ladder(ladder, np.add.outer(ladder, ladder).ravel(), both.ravel())

    # The weights must match the nodes that are drawn, to the last digit.
    log_mgf = (channel.law.summed_log_mgf if isinstance(channel, Fading) else channel.log_mgf)(
        ladder
    )
    with np.errstate(divide="ignore"):
        log_chance = np.log([sum_of(size) for size in sizes.tolist()]) + log_mgf
        log_total = union.log_sum(log_chance, 1)
        deep = np.log((ladder >= 0.5) / np.count_nonzero(ladder >= 0.5))
    log_chance = np.vstack([deep, log_chance - log_total[:, None]])
    return ladder, np.exp(log_chance), log_chance - log_mgf, log_total


def _tilted_nodes(channel: Channel, ladder: Floats) -> tuple[Floats, Floats]:
    if not isinstance(channel, Fading):
        return np.zeros(0), np.zeros(0)
    power, chance = channel.law.smooth_nodes
    weight = chance * np.exp(-np.outer(ladder, power - power[0]))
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
        ladder, rung_chance, log_weight, log_total = _fading_tables(channel, z, chance, sizes)
    else:
        ladder, rung_chance, log_weight = np.zeros(1), np.ones((2, 1)), np.zeros((2, 1))
        log_total = union.log_g(code, channel, np.array([level]), np.array([np.pi / 2]))[0]

    slight = gentle.absent(code)
    if isinstance(channel, AWGN):
        slight = gentle.families(code, experiment.symbols, level)
    terms = np.minimum(_log_union_terms(experiment, block, sizes, log_total), 0)
    if len(slight.levels) < code.segments:
        terms[slight.levels] = -700  # the full tilt leaves these to the gentle ones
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
    yielded = GENTLE_SHARE * (family_chance - LEAST_TRUE_SHARE * (np.arange(6) == 5))
    return Proposal(
        np.append(family_chance - slight.share.sum() * yielded, slight.share * yielded.sum()),
        np.vstack([level_chance, slight.level_chance]),
        slight.points,
        slight.below,
        ladder,
        rung_chance,
        log_weight,
        *_tilted_nodes(channel, ladder),
        np.searchsorted(sizes, np.arange(block + 1), "right").astype(np.int32),
        min(0.75, 2 * block / experiment.symbols),
        squared,
        chance,
    )
