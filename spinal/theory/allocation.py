"""Sharing a budget of symbols among the segments so as to lower the bound."""

from __future__ import annotations

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from ..code import SpinalCode
from . import union
from .angles import Angles

Counts = NDArray[np.int64]
SHORTLIST = 4  # donors and takers tried together


def allocate(
    code: SpinalCode,
    symbols: int,
    minimum: int,
    log_factor: Floats,
    angles: Angles,
    collisions: bool,
) -> Counts:
    """Symbols per segment, each at least `minimum`.

    A symbol of the last segment counts in every L_a, so without collisions all that
    can be spared goes there. With them, symbols then move back while that helps.
    """
    counts = np.full(code.segments, minimum, np.int64)
    counts[-1] += symbols - counts.sum()
    if not collisions:
        return counts

    def objective(counts: Counts) -> float:
        terms = union.log_terms(code, counts, log_factor, angles, collisions=True)
        return float(union.log_sum(terms, -1)[0])

    best = objective(counts)
    step = 1 << (int(counts[-1]) // code.segments).bit_length()
    while step:
        takers = np.argsort(-_sensitivity(code, counts, log_factor[0], angles, step))
        donors = np.argsort(_sensitivity(code, counts, log_factor[0], angles, -step))
        donors = donors[counts[donors] >= minimum + step]
        for donor, taker in itertools.product(donors[:SHORTLIST], takers[:SHORTLIST]):
            moved = counts.copy()
            moved[donor] -= step
            moved[taker] += step
            if (value := objective(moved)) < best - 1e-9:
                counts, best = moved, value
                break
        else:
            step //= 2
    return counts


def _sensitivity(
    code: SpinalCode, counts: Counts, log_factor: Floats, angles: Angles, change: int
) -> Floats:
    """The log of how far the sum of all terms moves if one segment gains `change` symbols."""
    terms = union.log_branches(code) + np.outer(log_factor, np.cumsum(counts[::-1])[::-1])
    # Segment j lies on the paths that leave at or before j and rejoin after it, or never.
    leaving = np.logaddexp.accumulate(terms, -1)
    rejoining = np.full_like(terms, -np.inf)
    backwards = (union.log_siblings(code) - terms)[:, :0:-1]
    rejoining[:, :-1] = np.logaddexp.accumulate(backwards, -1)[:, ::-1]
    through = leaving + np.logaddexp(0, rejoining - code.v * math.log(2))
    shift = change * log_factor
    size = np.maximum(shift, 0) + np.log(np.maximum(-np.expm1(-np.abs(shift)), 1e-300))
    return union.log_sum(through + (size + np.log(angles.weight))[:, None], 0)


def interleaved(counts: Counts) -> Counts:
    """An order with these counts, each segment's symbols spread evenly over it."""
    segment = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
    return segment[np.argsort((rank + 0.5) / counts[segment], kind="stable")]
