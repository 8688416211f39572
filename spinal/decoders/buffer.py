"""What a receiver has heard of one frame, by place in the stream."""

from __future__ import annotations

from cmath import isfinite
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._metrics import EUCLIDEAN, HAMMING, LIKELIHOOD, METRICS, Noise
from .._metrics.euclidean import whitened
from .._metrics.hamming import flip_table
from .._metrics.likelihood import fault_of
from ..schedules import MAX_SYMBOLS
from .base import Decoder, Heard
from .duplicates import History, check_repeat

UNKNOWN_NOISE = 0.25  # any level serves where all symbols share it

Places = NDArray[np.int64]


class Buffer:
    """A *look* at a symbol is its y, h and noise level, or its row of a table.

    Each place holds one look that says as much as all that came there. A place that was never
    heard holds one that says nothing. Bits that count unequally cannot be held so: from then on
    a second buffer has their tables.

    Attributes:
        end: The place after the furthest one heard.
        count: The places heard.
        looks: The looks taken.
        revision: Grows when anything before `end` changes.
    """

    def __init__(self, decoder: Decoder) -> None:
        self.decoder, self._tabled = decoder, decoder.metric == LIKELIHOOD.name
        self._sample: Any = ()  # the types of number that `append` takes
        if decoder.metric == EUCLIDEAN.name:
            self._sample = complex if decoder.code.is_complex else float
        self._history = History()
        self._tables: Buffer | None = None
        self._noise_level: float | None = None  # of the first look
        self._even = True  # whether all looks have it
        self._lent = False  # whether a snapshot shares the arrays
        self.end = self.count = self.looks = self.revision = 0
        self._heard, self.parts = np.zeros(0, bool), self._blank(0)

    def _blank(self, size: int) -> tuple[NDArray[Any], ...]:
        code = self.decoder.code
        if self._tabled:
            return (np.zeros((size, 2**code.c)),)
        return *np.zeros((2, size), code.points.dtype), np.full(size, UNKNOWN_NOISE)

    @property
    def searched(self) -> Buffer:
        """The buffer whose looks a search takes."""
        return self._tables or self

    def append(self, y: Any, h: Any, noise_level: float) -> bool:
        """Take the stream's next symbol, if it is one finite number that needs no other check.

        This spares a receiver that is fed symbol by symbol most of NumPy's overhead.
        """
        end = self.end
        if type(y) is np.ndarray and y.shape == (1,):
            y, h = y.item(), h.item() if type(h) is np.ndarray and h.shape == (1,) else h
        if not (
            isinstance(y, self._sample)
            and isfinite(y)
            and (h is None or (isinstance(h, self._sample) and isfinite(h)))
            and noise_level == self._noise_level
            and MAX_SYMBOLS > end < len(self._heard)
        ):
            return False
        values, gains, noise_levels = self.parts
        values[end], gains[end], noise_levels[end] = y, 1 if h is None else h, noise_level
        self._heard[end], self.end, self.count = True, end + 1, self.count + 1
        self.looks += 1
        return True

    def add(
        self,
        at: int | Places,
        y: Any,
        h: Any,
        noise_level: Any,
        retransmitted: bool | None,
        is_told: bool = False,
    ) -> None:
        """Take a validated packet, from place `at` on or at each of its places.

        `is_told` says that the noise level is known, and no stand-in.
        """
        looks = (y,) if self._tabled else (y, 1 if h is None else h, noise_level)
        first = self._noise_level if self.looks else float(np.ravel(noise_level)[0])
        even = self._even and (
            noise_level == first if type(noise_level) is float else (noise_level == first).all()
        )
        plain = self._tables is None and (even or self.decoder.metric != HAMMING.name)
        if plain and type(at) is int and at >= self.end:
            self._store(slice(at, at + len(y)), at + len(y), len(y), looks)
            self._noise_level, self._even = first, even
            return
        places = np.arange(at, at + len(y)) if isinstance(at, int) else at
        self._merge(places, looks, retransmitted, even, is_told)
        self._noise_level = first

    def _store(self, places: Any, end: int, count: int, looks: tuple[Any, ...]) -> None:
        """Looks at places that had none."""
        if end > len(self._heard):
            self._move(end + end // 2 + 256)
        for part, values in zip(self.parts, looks, strict=True):
            part[places] = values
        self._heard[places] = True
        self.count += count
        self.looks += count
        self.end = max(self.end, end)

    def _move(self, size: int) -> None:
        heard, parts = np.zeros(size, bool), self._blank(size)
        for new, old in zip((heard, *parts), (self._heard, *self.parts), strict=True):
            new[: self.end] = old[: self.end]
        self._heard, self.parts, self._lent = heard, parts, False

    def _merge(
        self, places: Places, given: Any, retransmitted: bool | None, even: bool, is_told: bool
    ) -> None:
        """Nothing is changed until all that can fail has been done."""
        looks = self._blank(len(places))
        for part, values in zip(looks, given, strict=True):
            part[:] = values
        unique, leading, index = np.unique(places, return_index=True, return_inverse=True)
        known = unique < self.end
        known[known] = self._heard[unique[known]]
        totals = [part[leading] for part in looks]
        for total, part in zip(totals, self.parts, strict=True):
            total[known] = part[unique[known]]
        later = np.ones(len(places), bool)
        later[leading[~known]] = False
        if later.any():
            packet = frozenset(zip(places.tolist(), _keys(looks), strict=True))
            firsts = dict(zip(unique.tolist(), _keys(totals), strict=True))
            several = np.array([place in self._history.firsts for place in firsts])
            firsts |= {place: self._history.firsts[place] for place in unique[several].tolist()}
            if not retransmitted and self._history.repeats(packet, firsts):
                if retransmitted is None:
                    heard = np.concatenate([self.parts[0][self._heard][-1024:], looks[0][~later]])
                    check_repeat(self.decoder, [part[later] for part in looks], heard, is_told)
                later[:] = False
        taken = later.copy()
        taken[leading[~known]] = True
        if not taken.any():
            return
        if self.decoder.metric == HAMMING.name:
            if later.any() or not even or self._tables:
                self._tabulate(places[taken], [part[taken] for part in looks])
        elif later.any():
            self._combine(totals, [part[later] for part in looks], index[later], unique, several)
        if later.any():
            self._history.add(packet, {place: firsts[place] for place in places[later].tolist()})
        if places[taken].min() < self.end:
            self.revision += 1
            if self._lent:
                self._move(len(self._heard))
        self._store(unique, int(unique[-1]) + 1, int((~known).sum()), tuple(totals))
        self.looks += int(later.sum())
        self._even = bool(even)

    def _tabulate(self, places: Places, looks: list[NDArray[Any]]) -> None:
        code, tables = self.decoder.code, self._tables
        LIKELIHOOD.check_code(code, max(self.end, int(places.max()) + 1))
        if tables is None:
            tables = Buffer(self.decoder._with_metric(LIKELIHOOD))
            so_far = flip_table(code, *(part[: self.end] for part in self.parts))
            tables.add(0, so_far, None, UNKNOWN_NOISE, True)
            self.revision += 1
        tables.add(places, flip_table(code, *looks), None, UNKNOWN_NOISE, True)
        self._tables = tables

    def _combine(
        self,
        totals: list[NDArray[Any]],
        looks: list[NDArray[Any]],
        index: Places,
        places: Places,
        several: NDArray[np.bool_],
    ) -> None:
        """Add each look to the total with its `index`."""
        if self._tabled:
            (total,), (rows,), single = totals, looks, np.unique(index[~several[index]])
            with np.errstate(over="ignore"):
                total[single] -= total[single].max(1, keepdims=True)
                np.add.at(total, index, rows - rows.max(1, keepdims=True))
            if (best := total.max(1)).min() == -np.inf:
                fault = f"{places[best.argmin()]} {fault_of(total[best.argmin()])}"
                raise ValueError(f"with its earlier looks, the symbol at {fault}")
            return
        order = index.argsort(kind="stable")
        turn = np.arange(len(index)) - np.searchsorted(index[order], index[order])
        for rows in np.split(order[turn.argsort(kind="stable")], np.bincount(turn).cumsum()[:-1]):
            at = index[rows]
            y, h, sigma = (
                np.stack([a[at], b[rows]], 1) for a, b in zip(totals, looks, strict=True)
            )
            if (sigma[:, 0] != sigma[:, 1]).any():
                y, h, sigma = whitened(self.decoder.code, y, h, sigma)
            gain = np.hypot(*abs(h).T)  # maximum-ratio combining
            totals[0][at] = ((h / np.where(gain, gain, 1)[:, None]).conj() * y).sum(1)
            totals[1][at], totals[2][at] = gain, sigma[:, 0]

    def snapshot(self) -> Callable[[], Heard]:
        """What a search takes of the stream so far. It is worked out when it is called for."""
        buffer = self.searched
        buffer._lent, noise_level = True, self._noise_level if self.looks else UNKNOWN_NOISE
        return partial(
            _heard, buffer.decoder, buffer.parts, self.end, noise_level if self._even else None
        )


def _heard(decoder: Decoder, parts: tuple[NDArray[Any], ...], end: int, noise_level: Any) -> Heard:
    if len(parts) == 1:
        return Heard(decoder, parts[0][:end], None, Noise())
    y, h, noise_levels = (part[:end] for part in parts)
    if noise_level is None:
        y, h, (noise_level,) = whitened(decoder.code, y, h, noise_levels)
    return Heard(decoder, y, h, Noise(METRICS[decoder.metric].keyword, float(noise_level)))


def _keys(looks: Any) -> list[bytes]:
    """Equal for equal looks, of which -0.0 and 0.0 are one."""
    return [row.tobytes() for row in np.column_stack(looks) + 0.0]
