"""Decoding a source's frames, in the core or with a decoder written in Python."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._records import Search, Source
from ..._runtime import core
from ..._runtime.nodes import NodeCount
from ...decoders import Caller
from .sources import Batch, FrameSource


class Outcomes(NamedTuple):
    """By frame, as `core.simulate` gives them."""

    outcome: NDArray[np.uint8]  # 0 for success
    details: Any  # the symbols that a link used, or any bit errors and wrong segments
    capped: NDArray[np.uint8] | None = None
    nodes: NDArray[np.int64] | None = None
    risk: NDArray[np.float64] | None = None  # at which a link accepted the frame, or 0


def _details(bit_errors: NDArray[Any], wrong_segments: NDArray[np.bool_]) -> NDArray[np.int32]:
    """Rows of the bit errors, the first wrong level and a bit for each level, as the core's."""
    flags = np.packbits(wrong_segments, axis=1, bitorder="little")
    words = np.pad(flags, ((0, 0), (0, -flags.shape[1] % 4))).view(np.int32)
    rows = np.empty((len(words), core.WRONG_FLAGS + words.shape[1]), np.int32)
    rows[:, core.WRONG_BITS], rows[:, core.FIRST_WRONG] = bit_errors, wrong_segments.argmax(1)
    rows[:, core.WRONG_FLAGS :] = words
    return rows


@dataclass(frozen=True)
class CoreDecoder:
    search: Search
    count_nodes: bool = False

    def decode(self, frames: FrameSource, start: int, count: int) -> Iterator[Outcomes]:
        """A piece of the frames at a time."""
        return frames.searched(start, count, self.searcher(frames))

    def searcher(self, frames: FrameSource) -> Callable[[Source, int, int], Outcomes]:
        experiment: Any = frames.experiment
        decoder = experiment.decoder._with_metric(frames.metric)
        rule = experiment.stopping_rule(decoder)
        options = {
            "search": self.search,
            "soft": rule.soft_search,
            "attempts": experiment.attempts,
            "wanted": rule.candidates,
            "detail": experiment.bit_errors,
            "count_nodes": self.count_nodes,
            "threads": frames.threads,
        }

        def search(source: Source, first: int, number: int) -> Outcomes:
            try:
                return Outcomes(*core.simulate(source, first, number, **options))
            except core.OverBudget:
                raise decoder._over_budget() from None

        return search


@dataclass(frozen=True)
class PythonDecoder:
    caller: Caller
    count_nodes: bool = False

    def decode(self, frames: FrameSource, start: int, count: int) -> Iterator[Outcomes]:
        for piece in frames.pieces(start, count):
            yield self._decode_batch(frames, frames.batch(*piece))

    def _decode_batch(self, frames: FrameSource, batch: Batch) -> Outcomes:
        experiment: Any = frames.experiment
        code, limit = experiment.code, experiment.symbols
        rule = experiment.stopping_rule(experiment.decoder)
        attempts = [limit] if experiment.attempts is None else experiment.attempts.tolist()
        sent = batch.bits(code)
        outcome = np.full(len(sent), core.GIVEN_UP, np.uint8)
        used, found = np.zeros(len(sent), np.int32), np.empty_like(sent)
        nodes = np.zeros(len(sent), np.int64) if self.count_nodes else None
        risk = np.zeros(len(sent))
        # A frame's nodes are known only if it is decoded alone.
        groups = np.arange(len(sent))[:, None] if self.count_nodes else frames.groups(len(sent))
        for rows in groups:
            caller, y = self.caller, None
            if experiment.ensemble:
                caller = caller.for_code(code.with_key(int(batch.keys[rows[0]])))
            for symbols in attempts:
                y, h = frames.heard(batch, rows, symbols, y)
                with NodeCount() if self.count_nodes else nullcontext() as count:
                    verdicts = rule.attempt(caller, y, h, frames.noise, last=symbols == limit)
                if nodes is not None and count:
                    nodes[rows] += count.total
                used[rows], found[rows] = symbols, verdicts.bits[np.arange(len(y)), verdicts.chosen]
                right = (found[rows] == sent[rows]).all(1)
                # With no rule of its own, a link stops on the true message.
                stops = np.array(verdicts.accepted) if rule.crc or rule.soft_search else right
                outcome[rows[stops]] = np.where(right[stops], core.DELIVERED, core.UNDETECTED)
                if verdicts.posterior:
                    risk[rows] = verdicts.posterior.risk * stops
                rows, y = rows[~stops], y[~stops]
                if not len(rows):
                    break
        if experiment.attempts is not None:
            return Outcomes(outcome, used, nodes=nodes, risk=risk)
        wrong, details = found != sent, None
        if experiment.bit_errors:
            details = _details(wrong.sum(1), np.logical_or.reduceat(wrong, code._starts[:-1], 1))
        return Outcomes(wrong.any(1).astype(np.uint8), details, nodes=nodes)


FrameDecoder = CoreDecoder | PythonDecoder
