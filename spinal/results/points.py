"""One point of a curve: its counts, and exactly which random frames they came from."""

from __future__ import annotations

import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from .tallies import Tally

T = TypeVar("T", bound=Tally)

MAX_POINTS = 10**4
MAX_SEED = 2**256 - 1
MAX_FRAMES = 2**64
STOP_REASONS = ("frames", "max_errors", "rtol", "max_seconds", "unfinished", "merged")


class Frames(NamedTuple):
    """Frames `start` up to but not including `stop` of one seed."""

    seed: int
    start: int
    stop: int


def joined(ranges: Iterable[Frames], earlier: tuple[Frames, ...] = ()) -> tuple[Frames, ...]:
    """These and some that are already joined, in order. An overlap would count twice."""
    out = list(earlier)
    for part in ranges:
        at = bisect.bisect(out, part)
        out.insert(at, part)
        for left in at, at - 1:
            if 0 <= left < len(out) - 1 and (a := out[left]).seed == (b := out[left + 1]).seed:
                if a.stop > b.start:
                    raise ValueError(
                        f"random streams overlap: frames {b.start} to {min(a.stop, b.stop)} of "
                        f"seed {a.seed} would count twice. Use another rng or first_frame."
                    )
                if a.stop == b.start:
                    out[left : left + 2] = [a._replace(stop=b.stop)]
    return tuple(out)


@dataclass(frozen=True)
class Point(Generic[T]):
    level: float
    tally: T
    ranges: tuple[Frames, ...] = ()
    stopped: str = "unfinished"

    def covers(self, other: Point[T]) -> bool:
        """Whether every frame of `other` is counted here too, and as many frames' nodes."""
        ours, theirs = (getattr(point.tally, "node_frames", 0) for point in (self, other))
        places = (bisect.bisect(self.ranges, (*b[:2], MAX_FRAMES)) for b in other.ranges)
        return ours >= theirs and all(
            at and self.ranges[at - 1].seed == b.seed and self.ranges[at - 1].stop >= b.stop
            for at, b in zip(places, other.ranges, strict=True)
        )

    def pooled(self, other: Point[T]) -> Point[T]:
        ranges = joined(other.ranges, self.ranges)
        return Point(self.level, self.tally + other.tally, ranges, "merged")
