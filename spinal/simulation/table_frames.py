"""Frames whose costs the core looks up in tables. Python makes those, a few frames at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._records import Source, Supplied
from ..channels import AWGN, BSC
from ..channels.scoring import costs_of
from ..code import plan
from .frame_stream import Batch, FrameStream

ENTRIES, MOST_ENTRIES = 2**19, 2**22  # in one call of the core: for each thread, and in all
UNHEARD = 3  # as in kernels/counting/montecarlo.pxi

Columns = tuple[Any, ...]


def scoring_of(stream: FrameStream, y: NDArray[Any], h: NDArray[Any] | None) -> tuple[Any, ...]:
    """The arguments of `costs_of` and `table_of`. A distance is a built-in channel's likelihood."""
    experiment = stream.experiment
    channel, level = experiment.channel, stream.noise_level
    if not experiment.scored:
        channel, level = (BSC(), 0.25) if experiment.hamming else (AWGN(), level)
    return channel, channel._inputs(experiment.code.points), channel._inputs(y), h, level


def frames_at_once(stream: FrameStream, heard: int, threads: int) -> int:
    entries = heard << stream.experiment.code.c
    frames = max(1, ENTRIES * threads // entries, min(4 * threads, MOST_ENTRIES // entries))
    return frames - frames % 16 if frames > 16 else frames  # whole vectors of frames


def table_source(stream: FrameStream, batch: Batch, start: int, rows: slice, heard: int) -> Source:
    """For these rows of the batch that begins at frame `start`, and their first symbols."""
    y, h = batch.y[rows, :heard], None if batch.h is None else batch.h[rows, :heard]
    return replace(
        stream.source,
        plan=plan(stream.experiment.sent_code, stream.experiment.symbols, "likelihood"),
        supplied=Supplied(start + rows.start, costs_of(*scoring_of(stream, y, h)), None, 1),
    )


def table_sources(
    stream: FrameStream, start: int, count: int, threads: int
) -> Iterator[tuple[Source, int, int]]:
    """Sources for whole frames, each with its first frame and its number of frames."""
    batch, heard = stream.batch(start, count), stream.experiment.symbols
    step = frames_at_once(stream, heard, threads)
    for at in range(0, count, step):
        frames = min(step, count - at)
        yield table_source(stream, batch, start, slice(at, at + frames), heard), start + at, frames


class RatelessTables:
    """Most frames end long before the limit, so their tables stop where recent frames did.

    A frame that needs more runs again with a longer table. Its outcome is the same either way.
    """

    def __init__(self, stream: FrameStream, attempts: NDArray[np.int32], threads: int) -> None:
        self._stream, self._attempts, self._threads = stream, attempts, threads
        self._usual: float | None = None

    def _reaching(self, symbols: float) -> int:
        return int(self._attempts[np.searchsorted(self._attempts[:-1], symbols)])

    def decode(
        self, start: int, count: int, run: Callable[[Source, int, int], Columns]
    ) -> Iterator[Columns]:
        """What `run`, which is the core's `simulate`, gives for each piece of these frames."""
        stream, batch, at = self._stream, self._stream.batch(start, count), 0

        def tried(first: int, frames: int, heard: int) -> Columns:
            source = table_source(stream, batch, start, slice(first, first + frames), heard)
            return run(source, start + first, frames)

        while at < count:
            heard = self._reaching(self._usual or stream.experiment.code.n)
            frames = frames_at_once(stream, heard, self._threads) if self._usual else self._threads
            columns = tried(at, frames := min(frames, count - at), heard)
            for late in np.flatnonzero(columns[0] == UNHEARD).tolist():
                longer = heard
                while columns[0][late] == UNHEARD:
                    again = tried(at + late, 1, longer := self._reaching(2 * longer))
                    for column, value in zip(columns, again, strict=True):
                        if column is not None:
                            column[late] = value[0]
            needed = 1.3 * float(np.quantile(columns[1], 0.75))
            self._usual, at = (needed + (self._usual or needed)) / 2, at + frames
            yield columns
