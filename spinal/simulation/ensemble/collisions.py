"""What hash collisions add to the ML error rate. docs/internals/true-rate.md has the method."""

from __future__ import annotations

import functools
import math

import numpy as np

from ...code import SpinalCode
from ...results.experiments import Experiment
from ...theory.gallager import GallagerBound, Rejoining
from . import windows

NEGLIGIBLE = 1e-5  # of the bound without collisions
FEWEST = 1 / 32  # of the frames, that sample paths which rejoin


@functools.lru_cache(maxsize=4)
def sibling_floor(code: SpinalCode) -> float:
    """The chance that a sibling of the sent path has its spine value, and the lower segment."""
    sizes, often = np.unique(code._sizes, return_counts=True)
    lost = [np.expm1(np.arange(2**k) * math.log1p(-(2.0**-code.v))).mean() for k in sizes.tolist()]
    return float(-np.expm1(often @ np.log1p(lost)))


@functools.lru_cache(maxsize=4)
def merging_for(
    experiment: Experiment, noise_level: float, unit: float
) -> tuple[windows.Mixture, float] | None:
    """For paths that rejoin later: a mixture and its share of the frames, if they can matter."""
    code, level = experiment.code, np.array([noise_level])
    link = code, experiment.channel, None
    plain = GallagerBound(*link, symbols=experiment.symbols, rho=1, collisions=False)
    both = math.exp(Rejoining(*link, symbols=experiment.symbols, rho=1)._log(level)[0])
    at_once = -math.expm1(np.log1p(-np.minimum(2.0 ** (code._sizes - code.v), 0.5)).sum())
    slight = NEGLIGIBLE * (math.exp(plain._log(level)[0]) + 100 * at_once)
    if code.segments == 1 or (at_once < 0.1 and both - at_once < slight):
        return None
    tables = windows.tables_for(experiment, noise_level, unit)
    rhos, nats = windows.RHOS[:, None, None], windows.bits_in(code, tables) * math.log(2)
    beyond = code.segments - np.arange(code.segments) - tables.lengths[:, None]
    # Gallager's bound for a path that is wrong in a window, and then rejoins or ends.
    rivals = nats + (code._largest - code.v) * math.log(2) * (beyond > 0)
    logs = np.where(rhos <= 1, rhos * rivals + tables.log_mean, np.inf)
    best = logs.min(0)
    weight = np.exp(
        0.7 * np.maximum(np.minimum(best, 0) - min(best[beyond > 0].max(), 0), -50).clip(max=0)
    )
    weight = weight * (beyond > 0) * (np.exp(best - logs) + 0.01 * (rhos <= 1))
    rejoining, ending = (
        np.exp(np.minimum(best[each], 0)).sum() for each in (beyond > 0, beyond == 0)
    )
    share = 30 * min(rejoining, 1) / (min(ending, 1) + sibling_floor(code))
    kinds = np.array([(m, 0, 0, x, 0) for m in range(len(rhos)) for x in tables.lengths], np.int32)
    return windows.Mixture(tables, kinds, np.vstack(weight)), min(max(share, FEWEST), 1)
