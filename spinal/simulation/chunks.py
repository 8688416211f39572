"""The unit of work: a range of frames of one point. Any thread or worker gets the same counts."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

from .. import _version
from .._runtime import on_one_blas_thread, thread_count
from ..results.tallies import Tally
from ._routes import FrameSource, Route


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

    experiment: Any
    route: Route
    seed: int
    threads: int = 1
    stream_version: int = _version.STREAM_VERSION
    level: float = 0.0
    start: int = 0
    frames: int = 0
    errors_left: int | None = None

    def check_version(self) -> None:
        if self.stream_version != _version.STREAM_VERSION:
            raise RuntimeError(
                f"a worker runs spinal {_version.__version__}, with random stream version "
                f"{_version.STREAM_VERSION}, but this run needs version {self.stream_version}; "
                "build every machine's from the same clone or wheel"
            )

    def __call__(self) -> Outcome:
        self.check_version()
        return on_one_blas_thread(self._measured)

    def _measured(self) -> Outcome:
        route, source, left = self.route, self.source, self.errors_left
        route.prepare(source)
        began, tallies, stop = time.perf_counter(), [], self.start + self.frames
        for start in range(self.start, stop, route.most_frames):
            tallies += (
                new := route.measure(source, start, min(route.most_frames, stop - start), left)
            )
            if left is not None and not (left := left - sum(each.failures for each in new)):
                break
        return Outcome(tallies, time.perf_counter() - began)

    @property
    def source(self) -> FrameSource:
        return self.route.source(self.experiment, self.level, self.seed, thread_count(self.threads))
