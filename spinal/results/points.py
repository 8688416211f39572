"""One point of a curve: its counts, and exactly which random frames they came from."""

from __future__ import annotations

import bisect
import contextlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from .._metrics import Distance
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


def joined(ranges: Iterable[Frames]) -> tuple[Frames, ...]:
    """Sort the ranges and join neighbours. Overlaps are refused: they would count twice."""
    out: list[Frames] = []
    for part in sorted(ranges):
        if not out or out[-1].seed != part.seed or out[-1].stop < part.start:
            out.append(part)
        elif out[-1].stop == part.start:
            out[-1] = out[-1]._replace(stop=part.stop)
        else:
            raise ValueError(
                f"random streams overlap: frames {part.start} to {min(part.stop, out[-1].stop)} "
                f"of seed {part.seed} would count twice. Use another rng or first_frame."
            )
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
        return ours >= theirs and all(
            any(a.seed == b.seed and a.start <= b.start and b.stop <= a.stop for a in self.ranges)
            for b in other.ranges
        )

    def extended(self, tally: T, ranges: Iterable[Frames], stopped: str) -> Point[T]:
        return Point(self.level, self.tally + tally, joined([*self.ranges, *ranges]), stopped)


def pooled(
    ours: dict[str, Point[T]], theirs: dict[str, Point[T]], distance: Distance
) -> dict[str, Point[T]]:
    """Add up the points of two runs, by name.

    A level given in single precision joins its twin in double. The two draw different frames from
    one seed, so where their ranges overlap they are not refused, but stay apart.
    """
    points = dict(ours)
    lonely = sorted((point.level, name) for name, point in ours.items() if name not in theirs)
    for name, point in theirs.items():
        if name in points:
            points[name] = points[name].extended(point.tally, point.ranges, "merged")
            continue
        points[name] = point
        at = bisect.bisect(lonely, (point.level, ""))
        for noise_level, twin in lonely[max(0, at - 1) : at + 1]:
            if twin in points and abs(noise_level - point.level) <= distance.noise_rounding(
                noise_level
            ):
                kept, other = sorted((twin, name), key=lambda n: len(repr(points[n].level)))
                with contextlib.suppress(ValueError):
                    points[kept] = points[kept].extended(
                        points[other].tally, points[other].ranges, "merged"
                    )
                    del points[other]
                break
    return points
