"""The route that decodes every frame on the processor, and tallies how each ended."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._extending import is_thread_safe
from ..._runtime import core
from ...results.tallies import RISK_UNITS, ErrorTally, RatelessTally, Tally
from .base import Route
from .decoding import FrameDecoder, Outcomes, PythonDecoder
from .sources import FrameSource


@dataclass(frozen=True)
class Counting(Route):
    decoder: FrameDecoder
    sums_risks: bool = False

    @property
    def takes_turns(self) -> bool:
        decoder = self.decoder
        return isinstance(decoder, PythonDecoder) and not is_thread_safe(decoder.caller.decoder)

    def outcomes(
        self, frames: FrameSource, start: int, count: int, most_errors: int | None = None
    ) -> Outcomes:
        parts, left, end = [], most_errors or math.inf, None
        for part in self.decoder.decode(frames, start, count):
            parts.append(part)
            if (left := left - int(np.count_nonzero(part.outcome))) <= 0:
                break
        columns: Any = parts[0] if len(parts) == 1 else [*map(_joined, zip(*parts, strict=True))]
        if most_errors and left <= 0:
            end = np.flatnonzero(columns[0])[most_errors - 1] + 1
        return Outcomes._make(None if column is None else column[:end] for column in columns)

    def failures(self, frames: FrameSource, start: int, count: int) -> list[tuple[int, int]]:
        """The number of each frame that failed, and the symbols that it had."""
        found, length = self.outcomes(frames, start, count), frames.experiment.fixed_length
        wrong = np.flatnonzero(found.outcome).tolist()
        return [(start + at, length or found.details[at]) for at in wrong]

    def measure(
        self, frames: FrameSource, start: int, count: int, most_errors: int | None
    ) -> list[Tally]:
        outcome, details, capped, nodes, risk = self.outcomes(frames, start, count, most_errors)
        counts: dict[str, Any] = {"frames": len(outcome)}
        if capped is not None:
            counts |= {"capped": int(capped.sum()), "watched": len(capped)}
        if nodes is not None:
            counts |= {"nodes": int(nodes.sum()), "node_frames": len(nodes)}
        if frames.experiment.fixed_length:
            if details is not None:
                counts |= bit_counts(details[outcome > 0], len(outcome), frames.code.segments)
            return [ErrorTally(errors=int(np.count_nonzero(outcome)), **counts)]
        if self.sums_risks and risk is not None:
            shares = risk / frames.experiment.max_undetected  # type: ignore[attr-defined]
            sums = (
                int(np.ceil(shares**power * RISK_UNITS).astype(np.int64).sum()) for power in (1, 2)
            )
            counts |= dict(zip(("risks", "risk_squares"), sums, strict=True), risk_frames=len(risk))
        counts["delivered"] = _histogram(details[outcome == core.DELIVERED])
        counts["undetected"] = _histogram(details[outcome == core.UNDETECTED])
        return [RatelessTally(given_up=int((outcome == core.GIVEN_UP).sum()), **counts)]


def bit_counts(rows: NDArray[np.int32], frames: int, levels: int) -> dict[str, Any]:
    """For a tally of so many `frames`, from the details of the wrong ones."""
    rows = np.ascontiguousarray(rows)
    packed = rows.view(np.uint8)[:, rows.itemsize * core.WRONG_FLAGS :]
    flags = np.unpackbits(packed, axis=1, count=levels, bitorder="little")
    by_level = np.einsum("ij->j", flags, dtype=np.int64).tolist()
    bits = rows[:, core.WRONG_BITS].astype(np.int64)
    return {
        "bit_errors": int(bits.sum()),
        "bit_squares": int(bits @ bits),
        "square_frames": frames,
        "first_error": _histogram(rows[:, core.FIRST_WRONG]),
        "segment_errors": +Counter(dict(enumerate(by_level))),
        "segment_frames": frames,
    }


def _joined(arrays: tuple[Any, ...]) -> Any:
    return None if arrays[0] is None else np.concatenate(arrays)


def _histogram(values: NDArray[np.int32]) -> Counter[int]:
    distinct, counts = np.unique(values, return_counts=True)
    return Counter(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))
