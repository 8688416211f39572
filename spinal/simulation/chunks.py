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
from .._records import Source
from .._runtime import core, thread_count
from ..decoders import completed
from ..extending import Caller
from ..results.experiments import Decoded
from ..results.tallies import Tally
from .frame_stream import FrameStream
from .python_decoding import decoded_in_python
from .table_frames import Columns, RatelessTables, table_sources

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
    caller: Caller | None = None  # of a user's decoder

    def check_version(self) -> None:
        if self.stream_version != _version.STREAM_VERSION:
            raise RuntimeError(
                f"a worker runs spinal {_version.__version__}, with random stream version "
                f"{_version.STREAM_VERSION}, but this run needs version {self.stream_version}; "
                "install the same spinal everywhere"
            )

    def __call__(self) -> Outcome:
        self.check_version()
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
    def stream(self) -> FrameStream:
        return FrameStream(self.experiment, self.level, self.seed)

    def decode(
        self, max_undetected: float | None = None, **options: Any
    ) -> tuple[NDArray[np.uint8], Any, dict[str, Any]]:
        """Each frame's outcome (0 for success) and details, up to the last error wanted, and
        the counts of capped frames for a tally.
        """
        parts, left = [], self.errors_left or math.inf
        for part in self._decoded(max_undetected, **options):
            parts.append(part)
            if (left := left - int(np.count_nonzero(part[0]))) <= 0:
                break
        columns = parts[0] if len(parts) == 1 else tuple(map(_joined, zip(*parts, strict=True)))
        end = None
        if self.errors_left is not None and left <= 0:
            end = np.flatnonzero(columns[0])[self.errors_left - 1] + 1
        details, capped = (None if column is None else column[:end] for column in columns[1:])
        counts = {} if capped is None else {"capped": int(capped.sum()), "watched": len(capped)}
        return columns[0][:end], details, counts

    def _decoded(self, max_undetected: float | None, **options: Any) -> Iterator[Columns]:
        """Outcomes, details and capped frames, a piece of the chunk at a time."""
        experiment: Decoded = self.experiment
        stream, decoder, threads = self.stream, experiment.decoder, thread_count(self.threads)
        batches = stream.batches(self.start, self.frames, threads)
        if self.caller:
            for batch in batches:
                found = decoded_in_python(self.caller, stream, *batch, max_undetected, **options)
                yield *found, None
            return
        if max_undetected or decoder.core_search.weighs:
            metric = "likelihood" if experiment.tabled else experiment.channel._metric
            options["soft"] = completed(decoder.core_weighing, decoder.code, metric, max_undetected)

        def run(source: Source, start: int, count: int) -> Columns:
            try:
                search = decoder.core_search
                return core.simulate(
                    source, start, count, search=search, threads=threads, **options
                )
            except core.OverBudget:
                raise decoder.over_budget() from None

        if not experiment.tabled:
            yield from (run(stream.source_for(*batch), *batch) for batch in batches)
        elif "attempts" in options:
            tables = RatelessTables(stream, options["attempts"], threads)
            yield from (part for batch in batches for part in tables.decode(*batch, run))
        else:
            for batch in batches:
                yield from (run(*piece) for piece in table_sources(stream, *batch, threads))


def _joined(arrays: tuple[Any, ...]) -> Any:
    return None if arrays[0] is None else np.concatenate(arrays)


def histogram(values: NDArray[np.int32]) -> Counter[int]:
    distinct, counts = np.unique(values, return_counts=True)
    return Counter(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))
