"""Block fading: a path's symbols in one block share a fade, and blocks are independent."""

from __future__ import annotations

import math

import numpy as np

from .._checks import Floats
from ..code import SpinalCode
from .fading_averages import log_sum

EXACT_LENGTHS = 64
GROWTH = 1.015  # of the lengths beyond those


class Blocks:
    """How the first `symbols` symbols of a code fall into blocks of `coherence`."""

    def __init__(self, code: SpinalCode, symbols: int, coherence: int) -> None:
        order = code.order(symbols=symbols)
        self._segments, self._coherence = code.segments, coherence
        self.after = np.cumsum(np.bincount(order, None, code.segments)[::-1], dtype=float)[::-1]
        self._block, place = np.divmod(np.arange(symbols), coherence)
        self._segment = order[np.lexsort((-order, self._block))]
        self._rank = place  # how many symbols of its block come before it, latest segment first
        steps = math.ceil(math.log(max(coherence / EXACT_LENGTHS, 1), GROWTH))
        longer = np.geomspace(min(EXACT_LENGTHS, coherence), coherence, steps + 1).round()
        self._lengths = np.union1d(np.arange(longer[0]), longer)

    def batches(self, rows: int) -> list[slice]:
        """Cut so many rows into parts that are small enough to be worked on at once."""
        size = max(1, 2**20 // max(self._coherence, self._segments, 2**12))
        return [slice(at, at + size) for at in range(0, rows, size)]

    def log_moments(self, log_factor: Floats, chance: Floats) -> Floats:
        """log E g^l for l from 0 to the coherence, for each row of log g by fade.

        It is convex in l, so the chords that stand for it between long lengths lie above it.
        """
        log_chance, lengths = np.log(chance), self._lengths
        out = np.empty((len(log_factor), self._coherence + 1))
        for row, factor in zip(out, log_factor, strict=True):
            matter = log_chance > (log_chance + lengths[-1] * factor).max() - 40
            known = log_sum(log_chance[matter] + np.outer(lengths, factor[matter]), 1)
            row[:] = np.interp(np.arange(len(row)), lengths, known - known[0])
        return out

    def log_products(self, log_moments: Floats, stop: int | None = None) -> Floats:
        """log of the product over blocks of E g^l, for each row of moments and each segment a.

        l counts a block's symbols from segments a and later, and before `stop` if given.
        """
        from scipy.sparse import csr_matrix

        segment, rank = self._segment, self._rank
        if stop is not None:
            kept = segment < stop
            rank = (rank - np.bincount(self._block, ~kept).astype(int)[self._block])[kept]
            segment = segment[kept]
        # Going back through the segments, each symbol takes its block from one l to the next.
        shape = self._segments, self._coherence
        steps = csr_matrix((np.ones(len(rank)), (segment, rank)), shape) @ np.diff(log_moments).T
        return np.asarray(np.cumsum(steps[::-1], 0)[::-1].T)
