"""The unit of work: a range of frames of one point. Any thread or worker gets the same counts."""

from __future__ import annotations

import hashlib
import struct
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _version
from .._records import Source
from .._runtime import core, thread_count
from ..code import plan
from ..noise import sigma_for
from ..results.experiments import Decoded, Experiment
from ..results.points import level_name
from ..results.tallies import Tally

KERNEL_FRAMES = 2**20  # in one call of the core, which keeps a few bytes for each


@dataclass(frozen=True)
class Outcome:
    tallies: list[Tally]  # of consecutive frames
    seconds: float

    @property
    def frames(self) -> int:
        return sum(tally.frames for tally in self.tallies)

    @property
    def failures(self) -> int:
        return sum(tally.failures for tally in self.tallies)


@dataclass(frozen=True)
class Chunk:
    """`errors_left`, unless None, ends the chunk at the frame with that many errors."""

    measure: Callable[[Chunk], list[Tally]]
    experiment: Any
    level: float
    seed: int
    start: int
    frames: int
    errors_left: int | None
    threads: int
    stream_version: int

    def __call__(self) -> Outcome:
        if self.stream_version != _version.STREAM_VERSION:
            raise RuntimeError(
                f"a worker runs spinal {_version.__version__}, with random stream version "
                f"{_version.STREAM_VERSION}, but this run needs version {self.stream_version}; "
                "install the same spinal everywhere"
            )
        began = time.perf_counter()
        return Outcome(list(self._tallies()), time.perf_counter() - began)

    def _tallies(self) -> Iterator[Tally]:
        left = self.errors_left
        for done in range(0, self.frames, KERNEL_FRAMES):
            frames = min(KERNEL_FRAMES, self.frames - done)
            part = replace(self, start=self.start + done, frames=frames, errors_left=left)
            for tally in self.measure(part):
                yield tally
                if left is not None and not (left := left - tally.failures):
                    return

    @property
    def source(self) -> Source:
        """What the core draws this point's frames from."""
        experiment: Experiment = self.experiment
        code, channel, hamming = experiment.code, experiment.channel, experiment.hamming
        name = f"{experiment.kind} {self.seed} {level_name(self.level, hamming)}"
        return Source(
            plan=plan(code, experiment.symbols, hamming),
            law=channel.core_law,
            coherence=min(channel.coherence, experiment.symbols),
            noise=self.level if hamming else sigma_for(code.variance, self.level),
            stream=struct.unpack("<4I", hashlib.sha256(name.encode()).digest()[:16]),
            ensemble=getattr(experiment, "ensemble", True),
            crc=getattr(experiment, "crc", None) or 0,
        )

    def decode(self, **options: Any) -> tuple[NDArray[np.uint8], Any]:
        """Each frame's outcome (0 for success) and details, up to the last error wanted."""
        experiment: Decoded = self.experiment
        try:
            outcome, details = core.simulate(
                self.source,
                self.start,
                self.frames,
                search=experiment.decoder.core_search,
                threads=thread_count(self.threads),
                **options,
            )
        except core.OverBudget:
            raise experiment.decoder.over_budget() from None
        if self.errors_left is None or np.count_nonzero(outcome) < self.errors_left:
            return outcome, details
        end = np.flatnonzero(outcome)[self.errors_left - 1] + 1
        return outcome[:end], None if details is None else details[:end]


def histogram(values: NDArray[np.int32]) -> Counter[int]:
    distinct, counts = np.unique(values, return_counts=True)
    return Counter(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))
