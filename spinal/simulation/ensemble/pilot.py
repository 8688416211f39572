"""The mixture of windows in which a real decoder fails, learnt from a few rounds of frames.

It depends on the experiment, the point and the seed alone, so every thread, worker and resumed run
finds the same. The choices here affect only the variance.
"""

from __future__ import annotations

import functools
import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._records import Search
from ..._runtime import core
from ...decoders import StoppingRule
from ...results.experiments import EnsembleExperiment
from .._routes import CoreFrames
from . import windows

MOST_RIVALS = 32
MERGING_SHARE = 1 / 8
STEEPER = 1.2  # a factor on the s of a crowd of plants, which gave the least variance
FRAMES, CREDITED = 1024, 256  # in a round; and the errors among them that it learns from
MOST_ROUNDS = 12
EFFECTIVE = 40  # errors that a round's weights are flattened to, and that end the rounds
GUESSED = 0.2  # the share of the mixture that is not learnt


@dataclass(frozen=True)
class Luck:
    """As `Luck` in kernels/ensemble/rivals.pxi."""

    rivals: int
    plants: list[float]
    merging_share: float

    @property
    def slopes(self) -> list[float]:
        """The s of each planting. 1 / (1 + plants) makes the sent node and its plants all alike."""
        _, _, ahead, *crowds = self.plants
        return [0, 0.5, windows.AHEAD * ahead, *(each and STEEPER / (1 + each) for each in crowds)]


def luck_for(experiment: EnsembleExperiment, width: int, depth: int) -> Luck:
    """A narrow beam is lost to as many lucky competitors as it keeps, or to their children."""
    rivals = min((width << (depth - 1) * experiment.code._largest) - 1, MOST_RIVALS)
    crowds = [each * (1.5 < each <= MOST_RIVALS) for each in (width / 3, width)]
    return Luck(rivals, [0, 1, rivals > 0, *crowds], MERGING_SHARE * experiment.collisions)


def kinds_for(tables: windows.Tables, luck: Luck, search: Search, bits: float) -> NDArray[np.int32]:
    """For segments of so many `bits`. Lead-ins and crowds of plants go with short windows only."""
    short = 2 + search.depth + 12 / bits
    leads = [(x, ahead) for x in (1, 2, 4, 8) for ahead in (0, 1) if x <= max(2, 8 / bits)]
    kinds = []
    for (mode, rho), (planting, plants) in itertools.product(
        enumerate(windows.RHOS), enumerate(luck.plants)
    ):
        if planting > core.ONE_AHEAD:
            alone = led = min(short - 1, 8) * (plants / 3 <= rho <= 3 * plants)
        else:
            # The adaptive search also errs if it drops the sent path, and a wrong one then does so
            # well, in ordinary noise, that it never looks back.
            is_lured = search.weighs and planting and rho < 1
            alone = 0 if planting == core.ONE_AHEAD else math.inf
            led = short if is_lured or (rho >= 1 and not planting) else 0
        for length in tables.lengths:
            kinds += [(mode, planting, 0, length, 0)] * bool(length <= alone)
            if length <= led and luck.rivals:
                kinds += [(mode, planting, lead, length, ahead) for lead, ahead in leads]
    return np.array(kinds, np.int32)


def first_guess(
    experiment: EnsembleExperiment, tables: windows.Tables, kinds: NDArray[np.int32], width: int
) -> Floats:
    """From Gallager's bound on the chance that `width` paths overtake, or one at the very end.

    The two bounds are not equally tight, so each has a fixed share.
    """
    code, rhos = experiment.code, windows.RHOS[:, None, None]
    ends = np.arange(code.segments) + tables.lengths[:, None] >= code.segments
    wanted = np.where(ends, 1, width)
    spare = windows.bits_in(code, tables) * math.log(2) - np.log(wanted)
    logs = np.where(rhos <= 1.5 * wanted, rhos * abs(spare) + tables.log_mean, np.inf)
    best, length = logs.min(0), np.searchsorted(tables.lengths, kinds[:, 3])
    fit = (np.exp((best - logs) / 2) + 0.03)[kinds[:, 0], length] / (1 + kinds[:, 2:3])
    fit *= windows.possible(tables, kinds) / (1 + kinds[:, 3:4])
    guess, chance = np.zeros(fit.shape), np.minimum(best, 0)[length]
    for part, share in (ends[length] & (fit > 0), 1), (~ends[length] & (fit > 0), 2):
        for power in (0.5, 0.1, 0) if part.any() else ():
            weight = fit[part] * np.exp(
                np.maximum(power * (chance[part] - chance[part].max()), -30)
            )
            guess[part] += share * weight / weight.sum()
    return np.asarray(guess / guess.sum())


def _flattened(logs: Floats) -> tuple[Floats, float]:
    """Weights, raised to the highest power that leaves enough errors a say, and that power."""
    for power in 0.8 ** np.arange(40):
        weights = np.exp(power * (logs - logs.max()))
        if weights.sum() ** 2 >= min(EFFECTIVE, len(logs) / 2) * (weights**2).sum():
            break
    return weights / weights.sum(), power


def _smoothed(shares: Floats, kinds: NDArray[np.int32], possible: NDArray[np.bool_]) -> Floats:
    """Half as found, and half as if a window's kind were independent of its last level."""
    last = np.minimum(np.arange(shares.shape[1]) + kinds[:, 3:4], shares.shape[1]) - 1
    by_last = np.bincount(last.ravel(), shares.ravel())
    by_last[:-1] = (by_last[:-1] + by_last[:-1].mean()) / 2 if len(by_last) > 1 else 0
    is_inner = last < shares.shape[1] - 1
    spread = by_last[last] * possible * is_inner
    spread *= (shares * is_inner).sum(1, keepdims=True) / (spread.sum(1, keepdims=True) + 1e-300)
    return np.asarray(np.where(is_inner, (shares + spread) / 2, shares))


@functools.lru_cache(maxsize=8)
def estimator_for(experiment: EnsembleExperiment, level: float, seed: int) -> Callable[..., Floats]:
    """It takes a first frame, a count and `threads`, and gives the log of each frame's estimate."""
    assert experiment.decoder
    with warnings.catch_warnings():  # the code has been made once, and was warned of
        warnings.simplefilter("ignore")
        code = replace(
            experiment.code, hash="pairwise", v=experiment.code.v if experiment.collisions else 64
        )
    source = CoreFrames(experiment, level, seed).source
    source = replace(source, plan=experiment.distance.plan(code, experiment.symbols))
    search = experiment.decoder._core_search
    decoder = experiment.decoder._with_metric(experiment.distance)
    luck = luck_for(experiment, search.width, search.depth)
    options: dict[str, Any] = {
        "search": search,
        "soft": StoppingRule.of(decoder).soft_search,
        "luck": luck,
    }
    tables = windows.tables_for(experiment, level, source.plan.unit)
    kinds = kinds_for(tables, luck, search, code.n / code.segments)
    possible = windows.possible(tables, kinds)
    guess = first_guess(experiment, tables, kinds, search.width)
    mixture, learnt, settled = windows.Mixture(tables, kinds, guess), 0 * guess, 0
    trial = replace(source, stream=tuple(word ^ 0xFFFFFFFF for word in source.stream))
    for first in range(0, MOST_ROUNDS * FRAMES, FRAMES):
        run: Any = functools.partial(core.estimate_decoded, mixture=mixture, threads=1, **options)
        logs = run(trial, first, FRAMES)
        errors = np.argsort(-logs, kind="stable")[: min(CREDITED, np.isfinite(logs).sum())]
        if not len(errors):
            continue
        credit, power = _flattened(logs[errors])
        listed = replace(trial, numbers=(first + errors).astype(np.uint64))
        shares = run(listed, 0, len(errors), credit=credit).reshape(guess.shape)
        learnt = learnt * (0.8 if power == 1 else 0.5) + _smoothed(shares, kinds, possible)
        mixture = windows.Mixture(
            tables, kinds, GUESSED * guess + (1 - GUESSED) * learnt / learnt.sum()
        )
        settled += power > 0.7
        decades = -(logs.max() - math.log(FRAMES)) / math.log(10)
        if settled >= 2 and first >= (0.7 * decades - 1) * FRAMES:
            break
    return functools.partial(core.estimate_decoded, source, mixture=mixture, **options)
