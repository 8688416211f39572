"""Frames whose costs are looked up in tables. Python makes those, a few frames at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._likelihoods.scoring import costs_of, table_of
from ..._metrics import LIKELIHOOD, Received
from ..._records import Supplied
from ..._runtime import core
from ...channels import AWGN, BSC
from ...results.experiments import Experiment, RatelessExperiment
from .sources import Batch, FrameSource, Search

ENTRIES, MOST_ENTRIES = 2**19, 2**22  # in one call of the core: for each thread, and in all


class TableFrames(FrameSource):
    """y and h come from the core or from `transmit`, and the channel's likelihood scores them."""

    def __init__(
        self, experiment: Experiment, noise_level: float, seed: int, threads: int = 1
    ) -> None:
        super().__init__(experiment, noise_level, seed, threads)
        self.metric = LIKELIHOOD
        self._scorer, self._told = self.channel, self.noise.value
        self._usual: float | None = None  # the symbols that recent frames of a link needed

    def searched(self, start: int, count: int, search: Search) -> Iterator[Any]:
        for piece in self.pieces(start, count):
            yield from self._searched_batch(self.batch(*piece), *piece, search)

    def _searched_batch(
        self, batch: Batch, start: int, count: int, search: Search
    ) -> Iterator[Any]:
        def tried(at: int, frames: int, heard: int) -> Any:
            costs = costs_of(*self._scoring(batch, slice(at, at + frames), slice(heard)))
            plan = self.metric.plan(self.code, self.experiment.symbols)
            source = replace(self.source, plan=plan, supplied=Supplied(start + at, costs, None, 1))
            return search(source, start + at, frames)

        if self.experiment.fixed_length:
            step = self._at_once(self.experiment.symbols, self.threads)
            for at in range(0, count, step):
                yield tried(at, min(step, count - at), self.experiment.symbols)
            return

        # Most frames of a link end long before the limit, so their tables stop where recent
        # frames did. A frame that needs more runs again, and its outcome is the same either way.
        at = 0
        while at < count:
            heard = self._reaching(self._usual or self.code.n)
            frames = self._at_once(heard, self.threads) if self._usual else self.threads
            columns = tried(at, frames := min(frames, count - at), heard)
            for late in np.flatnonzero(columns[0] == core.UNHEARD).tolist():
                longer = heard
                while columns[0][late] == core.UNHEARD:
                    again = tried(at + late, 1, longer := self._reaching(2 * longer))
                    for column, value in zip(columns, again, strict=True):
                        if column is not None:
                            column[late] = value[0]
            needed = 1.3 * float(np.quantile(columns[1], 0.75))
            self._usual, at = (needed + (self._usual or needed)) / 2, at + frames
            yield columns

    def heard(
        self, batch: Batch, rows: Any, symbols: int, earlier: NDArray[Any] | None
    ) -> Received:
        """Only the symbols that the last attempt lacked are scored."""
        new = slice(0 if earlier is None else earlier.shape[1], symbols)
        table = table_of(*self._scoring(batch, rows, new))
        return table if earlier is None else np.concatenate([earlier, table], 1), None

    def _scoring(self, batch: Batch, *part: Any) -> tuple[Any, ...]:
        h = None if batch.h is None else batch.h[part]
        return self.code, self._scorer, batch.y[part], h, self._told

    def _reaching(self, symbols: float) -> int:
        """The first attempt that has so many symbols."""
        assert isinstance(self.experiment, RatelessExperiment)
        attempts = self.experiment.attempts
        return int(attempts[np.searchsorted(attempts[:-1], symbols)])

    def _together(self, count: int) -> int:
        return self._at_once(self.experiment.symbols, 1)

    def _at_once(self, heard: int, threads: int) -> int:
        entries = heard << self.code.c
        frames = max(1, ENTRIES * threads // entries, min(4 * threads, MOST_ENTRIES // entries))
        return frames - frames % 16 if frames > 16 else frames  # whole vectors of frames


class PlainFrames(TableFrames):
    """Tables for `ensemble_fer`, where it cannot use importance sampling."""

    def __init__(
        self, experiment: Experiment, noise_level: float, seed: int, threads: int = 1
    ) -> None:
        super().__init__(experiment, noise_level, seed, threads)
        # The ideal ensemble's spines never collide.
        self.code = replace(self.code, v=64, hash="pairwise", schedule=self.code._settled_schedule)
        if not experiment.scored:  # a distance is a built-in channel's likelihood
            self._scorer, self._told = (BSC(), 0.25) if experiment.hamming else (AWGN(), self._told)
