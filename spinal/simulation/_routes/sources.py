"""The random frames of one point, from the core or through a channel written in Python."""

from __future__ import annotations

import functools
import hashlib
import math
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Bits
from ..._metrics import Metric, Received
from ..._records import Law, Source, Supplied
from ..._runtime import core
from ..._runtime.crew import once
from ...code import SpinalCode
from ...results.experiments import Experiment

BATCH_SYMBOLS = 2**22  # at most, when blocks are joined to keep many threads busy
GAIN_RANGE = 1e12  # about the root of omega, that single precision holds

Search = Callable[[Source, int, int], Any]  # a call of the core, on a first frame and a count


@dataclass(frozen=True)
class Batch:
    """Frames as their sender and their receiver know them, one in each row."""

    keys: NDArray[np.uint64]
    segments: NDArray[np.uint32]
    y: NDArray[Any]
    h: NDArray[Any] | None

    def bits(self, code: SpinalCode) -> Bits:
        place = np.arange(code.n) - code._starts[:-1].repeat(code._sizes)
        bits = self.segments.repeat(code._sizes, -1) >> place.astype(np.uint32) & 1
        return bits.astype(np.uint8)


class FrameSource:
    """Every frame of one experiment, noise level and seed, by its number.

    The core takes frames through `searched`, and Python through `batch`, `groups` and `heard`.
    """

    def __init__(
        self, experiment: Experiment, noise_level: float, seed: int, threads: int = 1
    ) -> None:
        self.experiment, self.level = experiment, noise_level
        self.seed, self.threads = seed, threads
        self.code, self.channel = experiment.code, experiment.channel
        self.noise = experiment.noise_at(noise_level)
        self.metric: Metric = experiment.distance  # of what the frames hold
        self._name = f"{experiment.kind} {seed} {experiment.distance.noise_name(noise_level)}"
        self._block = experiment.block

    @functools.cached_property
    def source(self) -> Source:
        """What the core draws the frames from."""
        experiment, law = self.experiment, self.channel._core_law
        return Source(
            plan=experiment.distance.plan(self.code, experiment.symbols),
            law=law or Law("none"),
            coherence=min(self.channel.coherence, experiment.symbols) if law else 1,
            noise=experiment.distance.noise_at(self.level, self.code.variance).value,
            stream=struct.unpack("<4I", hashlib.sha256(self._name.encode()).digest()[:16]),
            ensemble=getattr(experiment, "ensemble", True),
            crc=getattr(experiment, "crc", None) or 0,
        )

    def searched(self, start: int, count: int, search: Search) -> Iterator[Any]:
        """What `search` gives for each piece of these frames."""
        raise NotImplementedError

    def pieces(self, start: int, count: int) -> Iterator[tuple[int, int]]:
        """Cut a range of frames into the pieces that Python holds at once."""
        most = max(1, BATCH_SYMBOLS // (self._block * self.experiment.symbols))
        size, stop = self._block * min(-(-16 * self.threads // self._block), most), start + count
        for at in range(start - start % self._block, stop, size):
            yield max(at, start), min(at + size, stop) - max(at, start)

    def batch(self, start: int, count: int) -> Batch:
        blocks = range(start // self._block, (start + count - 1) // self._block + 1)
        parts = [
            self._drawn(block)
            if start <= block * self._block <= start + count - self._block
            else once((self._name, block), functools.partial(self._drawn, block))
            for block in blocks
        ]
        rows = slice(start % self._block, start % self._block + count)

        def joined(arrays: list[Any]) -> Any:
            return (arrays[0] if len(arrays) == 1 else np.concatenate(arrays))[rows]

        keys, segments, y = (
            joined([getattr(p, name) for p in parts]) for name in ("keys", "segments", "y")
        )
        if all(part.h is None for part in parts):
            return Batch(keys, segments, y, None)
        return Batch(
            keys, segments, y, joined([np.ones_like(p.y) if p.h is None else p.h for p in parts])
        )

    def groups(self, count: int) -> list[NDArray[np.intp]]:
        """The rows of a batch that a decoder in Python takes together. They must share a key."""
        size = 1 if self.source.ensemble else self._together(count)
        return np.split(np.arange(count), range(size, count, size))

    def _together(self, count: int) -> int:
        return count

    def heard(
        self, batch: Batch, rows: Any, symbols: int, earlier: NDArray[Any] | None
    ) -> Received:
        """The first symbols of these rows, of which the last attempt had the y `earlier`."""
        y = batch.y[rows, :symbols]
        return y, np.ones(y.shape) if batch.h is None else batch.h[rows, :symbols]

    def _drawn(self, block: int) -> Batch:
        rng = np.random.Generator(np.random.SFC64([*self.source.stream, block]))
        draw = self._transmitted if self.channel._core_law is None else self._replayed
        return draw(block * self._block, rng)

    def _replayed(self, first: int, rng: np.random.Generator) -> Batch:
        """The core works at unit mean gain, and turns every h onto the real axis."""
        keys, segments, y, h = core.replay(self.source, first, self._block)
        if self.experiment.hamming:
            return Batch(keys, segments, y.astype(np.int64), None)
        gain: Any = math.sqrt(self.channel.omega) + (0j if self.code.is_complex else 0)
        if self.code.is_complex and self.source.law.name != "none":
            fade = np.arange(y.shape[1]) // self.source.coherence
            gain *= np.exp(2j * np.pi * rng.random((len(y), fade[-1] + 1)))[:, fade]
        return Batch(keys, segments, y * gain, h * gain)

    def _transmitted(self, first: int, rng: np.random.Generator) -> Batch:
        keys, segments, x = core.transmitted(self.source, first, self._block)
        y, h = self.experiment.distance.sent_through(self.code, self.channel, x, self.noise, rng)
        return Batch(keys, segments, y, h)


class CoreFrames(FrameSource):
    """The core draws each frame as it searches it."""

    def searched(self, start: int, count: int, search: Search) -> Iterator[Any]:
        yield search(self.source, start, count)


class PythonFrames(FrameSource):
    """The channel's `transmit` makes y and h, and the core is handed those."""

    def searched(self, start: int, count: int, search: Search) -> Iterator[Any]:
        for piece in self.pieces(start, count):
            yield search(self._supplying(*piece), *piece)

    def _supplying(self, start: int, count: int) -> Source:
        batch, scale = self.batch(start, count), self.channel.omega**-0.5
        if batch.h is not None:
            values = batch.h.view(float)
            largest = max(values.max(), -values.min())
            if largest and not 1 / GAIN_RANGE < largest * scale < GAIN_RANGE:
                raise ValueError(
                    f"the h from {type(self.channel).__name__}.transmit reaches "
                    f"{largest:g}, far from the root of its omega; set omega to the mean of |h|^2"
                )
        return replace(self.source, supplied=Supplied(start, batch.y, batch.h, scale))
