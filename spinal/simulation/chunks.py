"""The unit of work: a range of frames of one point. Any thread or worker gets the same counts."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _version
from .._runtime import blas_threads, thread_count
from ..results.tallies import Tally
from ._routes import FrameSource, Route

KERNEL_FRAMES = 2**20  # in one call of the core, which keeps a few bytes for each
GPU_FRAMES = 2**28  # a GPU keeps nothing of a frame that is right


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
    route: Route
    level: float
    seed: int
    start: int
    frames: int
    errors_left: int | None
    threads: int
    stream_version: int

    def check_version(self) -> None:
        if self.stream_version != _version.STREAM_VERSION:
            raise RuntimeError(
                f"a worker runs spinal {_version.__version__}, with random stream version "
                f"{_version.STREAM_VERSION}, but this run needs version {self.stream_version}; "
                "build every machine's from the same clone or wheel"
            )

    def __call__(self) -> Outcome:
        self.check_version()
        began = time.perf_counter()
        with blas_threads(1):
            return Outcome(list(self._tallies()), time.perf_counter() - began)

    def _tallies(self) -> Iterator[Tally]:
        left, most = self.errors_left, self.most_frames
        for done in range(0, self.frames, most):
            frames = min(most, self.frames - done)
            part = replace(self, start=self.start + done, frames=frames, errors_left=left)
            for tally in self.measure(part):
                yield tally
                if left is not None and not (left := left - tally.failures):
                    return

    @property
    def most_frames(self) -> int:
        """That are measured at once."""
        return GPU_FRAMES if self.route.gpu else KERNEL_FRAMES

    @property
    def source(self) -> FrameSource:
        return self.route.source(self.experiment, self.level, self.seed, thread_count(self.threads))

    def decode(self) -> tuple[NDArray[np.uint8], Any, dict[str, Any]]:
        """Each frame's outcome (0 for success) and details, up to the last error wanted, and
        the counts of capped frames and of nodes for a tally.
        """
        assert self.route.decoder
        parts, left = [], self.errors_left or math.inf
        for part in self.route.decoder.decode(self.source, self.start, self.frames):
            parts.append(part)
            if (left := left - int(np.count_nonzero(part.outcome))) <= 0:
                break
        columns = parts[0] if len(parts) == 1 else tuple(map(_joined, zip(*parts, strict=True)))
        end = None
        if self.errors_left is not None and left <= 0:
            end = np.flatnonzero(columns[0])[self.errors_left - 1] + 1
        details, capped, nodes = (
            None if column is None else column[:end] for column in columns[1:]
        )
        counts = {} if capped is None else {"capped": int(capped.sum()), "watched": len(capped)}
        if nodes is not None:
            counts |= {"nodes": int(nodes.sum()), "node_frames": len(nodes)}
        return columns[0][:end], details, counts


def _joined(arrays: tuple[Any, ...]) -> Any:
    return None if arrays[0] is None else np.concatenate(arrays)


def histogram(values: NDArray[np.int32]) -> Counter[int]:
    distinct, counts = np.unique(values, return_counts=True)
    return Counter(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))
