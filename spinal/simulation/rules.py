"""When a point, or a whole sweep, has run long enough."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .. import _checks
from ..results.points import MAX_FRAMES
from ..results.tallies import EnsembleTally, Tally

# Fewer frames than this cannot be trusted to know their own standard error. Of a decoder's
# frames, only those that it gets wrong tell anything.
MIN_FRAMES_FOR_RTOL, MIN_DECODED_FRAMES = 512, 4096


def _least_frames(tally: Tally) -> int:
    return MIN_DECODED_FRAMES if getattr(tally, "decoded", 0) else MIN_FRAMES_FOR_RTOL


@dataclass(frozen=True)
class Rules:
    frames: int
    max_errors: int | None = None
    rtol: float | None = None
    max_seconds: float | None = None
    min_fer: float | None = None

    def __post_init__(self) -> None:
        _checks.assign(self, frames=_checks.integer("frames", self.frames, 1, MAX_FRAMES))
        if self.max_errors is not None:
            errors = _checks.integer("max_errors", self.max_errors, 1, MAX_FRAMES)
            _checks.assign(self, max_errors=errors)
        for name, high in (("rtol", 1), ("max_seconds", 1e12), ("min_fer", 1)):
            if (value := getattr(self, name)) is not None:
                _checks.assign(self, **{name: _checks.real(name, value, 0, high, exclusive=True)})

    def errors_left(self, tally: Tally) -> int | None:
        return None if self.max_errors is None else self.max_errors - tally.failures

    def reason(self, tally: Tally) -> str | None:
        """The rule on counts that ends this point, if any."""
        if self.max_errors is not None and tally.failures >= self.max_errors:
            return "max_errors"
        if (
            isinstance(tally, EnsembleTally)
            and self.rtol is not None
            and tally.frames >= _least_frames(tally)
            and tally.relative_error <= self.rtol
            and tally.settled >= 1
        ):
            return "rtol"
        return "frames" if tally.frames >= self.frames else None

    def share_done(self, tally: Tally) -> float:
        """How far this point has come, towards whichever rule on counts will end it first."""
        shares = [tally.frames / self.frames]
        if self.max_errors is not None:
            shares.append(tally.failures / self.max_errors)
        if isinstance(tally, EnsembleTally) and self.rtol is not None:
            accuracy = (self.rtol / max(tally.relative_error, self.rtol)) ** 2
            shares.append(min(accuracy, tally.settled, tally.frames / _least_frames(tally)))
        return min(1.0, max(shares))

    def likely_frames(self, tally: Tally, frames: int, failures: int) -> int:
        """What a point will probably have at its end. It errs low while little is known.

        `frames` and `failures` also count the chunks that are not yet in `tally`.
        """
        likely: float = self.frames
        if self.max_errors is not None:
            likely = (frames + 1) * self.max_errors / (failures + 1)
        if self.rtol is not None:
            share = max(self.share_done(tally), 1 / 8)
            likely = max(_least_frames(tally), tally.frames / share)
        return min(self.frames, math.ceil(likely))
