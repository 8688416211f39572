"""The binary symmetric channel."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._records import Law
from ..code import MAX_C
from .base import Channel, SavedChannel, Seed, description_of


@dataclass(frozen=True)
class BSC(Channel):
    """The binary symmetric channel: each of a symbol's c bits flips independently.

    Sweeps take `crossover=` in place of `snr_db=`. Decode with `metric="hamming"`.
    """

    omega = 1.0
    coherence = 1

    @property
    def label(self) -> str:
        return self._labelled("BSC")

    @property
    def core_law(self) -> Law | None:
        return None if self.is_users else Law("none")

    @property
    def beyond_theory(self) -> str:
        return super().beyond_theory if self.is_users else ""

    def stand_in(self) -> Channel:
        return SavedBSC(description_of(self)) if self.is_users else self

    def transmit(
        self, x: ArrayLike, crossover: float, *, c: int = 1, rng: Seed = None
    ) -> tuple[NDArray[np.int64], None]:
        """Return the received c-bit integers, and None for h."""
        c = _checks.integer("c", c, 1, MAX_C)
        y = _checks.whole_array(f"x, with c={c},", x, 2**c - 1)
        crossover = _checks.real("crossover", crossover, 0, 0.5)
        rng = _checks.generator(rng)
        for bit in range(c):
            y ^= np.asarray(rng.random(y.shape) < crossover, np.int64) << bit
        return y, None

    def capacity(self, crossover: ArrayLike, *, c: int = 1) -> Floats:
        """c (1 - H(crossover)) bits a symbol."""
        from scipy.special import entr

        self._need_capacity()
        p = _checks.array_within("crossover", crossover, 0, 0.5)
        # 1 - H cancels near p = 1/2, where its series takes over.
        bias = (1 - 2 * p) ** 2
        series = bias / 2 + bias**2 / 12 + bias**3 / 30
        bits = np.where(bias < 1e-4, series, math.log(2) - entr(p) - entr(1 - p)) / math.log(2)
        return np.asarray(_checks.integer("c", c, 1, MAX_C) * bits)[()]


class SavedBSC(SavedChannel, BSC):
    """A user's subclass of the BSC in a result."""
