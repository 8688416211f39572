"""The random frames of one point, from the core or through a channel written in Python."""

from __future__ import annotations

import functools
import hashlib
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Bits
from .._records import Law, Source, Supplied
from .._runtime import core
from ..channels.sampling import sent_through
from ..code import plan
from ..noise import sigma_for
from ..results.experiments import Experiment
from ..results.points import level_name

# Python draws whole blocks of frames, each from its own generator, so that a frame does not depend
# on how the work is split. A block's size thus fixes a seed's counts, and must never change.
BLOCK_SYMBOLS = 2**15
BATCH_SYMBOLS = 2**22  # at most, when blocks are joined to keep many threads busy
GAIN_RANGE = 1e12  # about the root of omega, that single precision holds


@dataclass(frozen=True)
class Batch:
    """Frames as their sender and their receiver know them, one in each row."""

    keys: NDArray[np.uint64]
    segments: NDArray[np.uint32]
    y: NDArray[Any]
    h: NDArray[Any] | None

    def bits(self, k: int) -> Bits:
        bits = self.segments[..., None] >> np.arange(k, dtype=np.uint32) & 1
        return bits.reshape(len(bits), -1).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class FrameStream:
    """Every frame of one experiment, noise level and seed, by its number."""

    experiment: Experiment
    level: float
    seed: int

    @functools.cached_property
    def source(self) -> Source:
        """What the core draws the frames from."""
        experiment = self.experiment
        code, hamming, law = experiment.code, experiment.hamming, experiment.channel.core_law
        name = f"{experiment.kind} {self.seed} {level_name(self.level, hamming)}"
        return Source(
            plan=plan(experiment.sent_code, experiment.symbols, experiment.channel._metric),
            law=law or Law("none"),
            coherence=min(experiment.channel.coherence, experiment.symbols) if law else 1,
            noise=self.level if hamming else sigma_for(code.variance, self.level),
            stream=struct.unpack("<4I", hashlib.sha256(name.encode()).digest()[:16]),
            ensemble=getattr(experiment, "ensemble", True),
            crc=getattr(experiment, "crc", None) or 0,
        )

    @property
    def noise(self) -> dict[str, float]:
        """The level as a channel or a decoder takes it."""
        if self.experiment.hamming:
            return {"crossover": self.level}
        power = self.experiment.channel.omega * self.experiment.code.variance
        return {"sigma": sigma_for(power, self.level)}

    @property
    def noise_level(self) -> float:
        """The sigma or the crossover."""
        return next(iter(self.noise.values()))

    def batches(self, start: int, count: int, threads: int) -> Iterator[tuple[int, int]]:
        """Cut a range of frames into the pieces that are held in memory at once."""
        if not self.experiment.in_python:
            yield start, count
            return
        most = max(1, BATCH_SYMBOLS // (self._block * self.experiment.symbols))
        size, stop = self._block * min(-(-16 * threads // self._block), most), start + count
        for at in range(start - start % self._block, stop, size):
            yield max(at, start), min(at + size, stop) - max(at, start)

    def source_for(self, start: int, count: int) -> Source:
        """`source`, with these frames supplied if the core cannot draw the channel."""
        if self.experiment.channel.core_law is not None:
            return self.source
        batch, scale = self.batch(start, count), self.experiment.channel.omega**-0.5
        if batch.h is not None:
            values = batch.h.view(float)
            largest = max(values.max(), -values.min())
            if largest and not 1 / GAIN_RANGE < largest * scale < GAIN_RANGE:
                raise ValueError(
                    f"the h from {type(self.experiment.channel).__name__}.transmit reaches "
                    f"{largest:g}, far from the root of its omega; set omega to the mean of |h|^2"
                )
        return replace(self.source, supplied=Supplied(start, batch.y, batch.h, scale))

    def batch(self, start: int, count: int) -> Batch:
        blocks = range(start // self._block, (start + count - 1) // self._block + 1)
        parts = [self._drawn(block) for block in blocks]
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

    @property
    def _block(self) -> int:
        """A power of two, so that the last block ends with the last frame."""
        return 1 << (max(1, BLOCK_SYMBOLS // self.experiment.symbols).bit_length() - 1)

    def _drawn(self, block: int) -> Batch:
        code, channel = self.experiment.code, self.experiment.channel
        rng = np.random.Generator(np.random.SFC64([*self.source.stream, block]))
        if channel.core_law is None:
            keys, segments, x = core.transmitted(self.source, block * self._block, self._block)
            if block == 0 and channel.is_users:
                return Batch(keys, segments, *self._watched(x, rng))
            return Batch(keys, segments, *sent_through(code, channel, x, self.noise_level, rng))
        keys, segments, y, h = core.replay(self.source, block * self._block, self._block)
        if self.experiment.hamming:
            return Batch(keys, segments, y.astype(np.int64), None)
        # The core works at unit mean gain, and turns every h onto the real axis.
        gain: Any = math.sqrt(channel.omega) + (0j if code.is_complex else 0)
        if code.is_complex and channel.core_law.name != "none":
            fade = np.arange(y.shape[1]) // self.source.coherence
            gain *= np.exp(2j * np.pi * rng.random((len(y), fade[-1] + 1)))[:, fade]
        return Batch(keys, segments, y * gain, h * gain)

    def _watched(
        self, x: NDArray[Any], rng: np.random.Generator
    ) -> tuple[NDArray[Any], NDArray[Any] | None]:
        """Noise that does not come from `rng` breaks seeds, and may repeat in every block."""
        code, channel = self.experiment.code, self.experiment.channel
        before = repr(rng.bit_generator.state)
        answer = sent_through(code, channel, x, self.noise_level, rng)
        if repr(rng.bit_generator.state) == before:
            _checks.warn(
                f"{type(channel).__name__}.transmit drew nothing from its rng. "
                "Unless it has no noise at all, draw from np.random.default_rng(rng), or a seed "
                "will not repeat the run and frames may share their noise."
            )
        return answer
