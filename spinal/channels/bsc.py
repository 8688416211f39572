"""The binary symmetric channel."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._extending import Description
from .._metrics.hamming import HAMMING, hamming_distance
from .._records import Law
from ..code import MAX_C, SpinalCode
from .base import Channel, SavedChannel
from .link import Seed


@dataclass(frozen=True)
class BSC(Channel):
    """The binary symmetric channel: each of a symbol's c bits flips independently.

    Sweeps take `crossover=` in place of `snr_db=`. Decode with `metric="hamming"`.

    Example:
        >>> from spinal import BSC
        >>> BSC().transmit([0, 7, 3], crossover=0, c=3)
        (array([0, 7, 3]), None)
    """

    _metric = HAMMING
    omega = 1.0
    coherence = 1

    @property
    def label(self) -> str:
        return self._labelled("BSC")

    @property
    def _core_law(self) -> Law | None:
        return None if self._is_users else Law("none")

    @property
    def _beyond_theory(self) -> str:
        return super()._beyond_theory if self._is_users else ""

    def _saved(self, description: Description) -> Channel:
        return SavedBSC(description)

    def transmit(
        self, x: ArrayLike, crossover: float, *, c: int = 1, rng: Seed = None
    ) -> tuple[NDArray[np.int64], None]:
        """Send c-bit integers through the channel.

        Args:
            x: The symbols, on the last axis. Each row is a frame of its own.
            crossover: The chance that a bit flips, from 0 to 0.5.
            c: Bits in a symbol.
            rng: A seed, or a NumPy Generator.

        Returns:
            The received integers, and None for h.

        Raises:
            ValueError: If a symbol is no integer of `c` bits.
        """
        c = _checks.integer("c", c, 1, MAX_C)
        y = _checks.whole_array(f"x, with c={c},", x, 2**c - 1)
        crossover = _checks.real("crossover", crossover, 0, 0.5)
        rng = _checks.generator(rng)
        for bit in range(c):
            y ^= np.asarray(rng.random(y.shape) < crossover, np.int64) << bit
        return y, None

    def log_likelihood(self, y: Any, h: Any, x: Any, crossover: Any) -> Floats:
        """The log of the odds of a flip, once for each bit in which y and x differ.

        It is 0 where `h` is 0, which marks a lost symbol.

        Args:
            y, h: What `transmit` returned.
            x: Constellation points.
            crossover: The chance that a bit flips, from 0 to 0.5.

        Returns:
            An array of the shape to which the arguments broadcast.
        """
        from scipy.special import xlogy

        y, x = (_checks.whole_array(*named, 2**MAX_C - 1) for named in (("y", y), ("x", x)))
        p = _checks.array_within("crossover", crossover, 0, 0.5)
        heard = 1 if h is None else _checks.whole_array("h", h, 1)
        return np.asarray(xlogy(hamming_distance(y, x) * heard, p / (1 - p)))[()]

    def likelihood_table(
        self,
        code: SpinalCode,
        y: ArrayLike,
        h: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
    ) -> Floats:
        """`log_likelihood` at every point of the code, for a decoder with metric="likelihood".

        Args:
            code: Its points are the table's columns.
            y, h: What `transmit` returned.
            crossover: One number, one for each frame, or one for each symbol.

        Returns:
            A table of shape (..., symbols, 2^c).

        Raises:
            ValueError: If `c` is above 12, or the constellation is not "uniform".
        """
        if _checks.instance("code", code, SpinalCode).constellation != "uniform":
            raise ValueError("the BSC carries bits, so its code needs constellation='uniform'")
        return super().likelihood_table(code, y, h, crossover)

    def capacity(self, crossover: ArrayLike, *, c: int = 1) -> Floats:
        """c (1 - H(crossover)) bits a symbol.

        Args:
            crossover: The chance that a bit flips, from 0 to 0.5.
            c: Bits in a symbol.

        Returns:
            The capacity at each crossover.
        """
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
