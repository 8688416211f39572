"""One point of a curve: its counts, and exactly which random frames they came from."""

from __future__ import annotations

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


def level_name(level: float, hamming: bool) -> str:
    """Levels with one name are the same point, and draw the same frames."""
    return f"{level + 0.0:.9e}" if hamming else f"{round(level, 9) + 0.0:.9f}"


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

    def extended(self, tally: T, ranges: Iterable[Frames], stopped: str) -> Point[T]:
        return Point(self.level, self.tally + tally, joined([*self.ranges, *ranges]), stopped)
