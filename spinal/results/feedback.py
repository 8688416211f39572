"""What feedback costs a rateless link, and the decoding times that make it cost least."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .tallies import RatelessTally

MAX_ROUND_TRIP = 1e15
MAX_TIMES = 1024  # candidates; of more, those are kept that share the frames evenly


class Outcomes(NamedTuple):
    """Groups of frames: the time that each took, whether it was delivered, and its size."""

    time: Floats
    delivered: NDArray[np.bool_]
    frames: Floats

    @property
    def mean_time(self) -> float:
        return float(self.frames @ self.time / self.frames.sum())

    def throughput(self, payload: int) -> float:
        return float(payload * (self.frames @ self.delivered / self.frames.sum()) / self.mean_time)


def _stops(tally: RatelessTally) -> Outcomes:
    """With the symbols used as the time. A frame that was given up takes for ever."""
    rows = [(np.inf, False, tally.given_up)]
    for delivered, counts in (False, tally.undetected), (True, tally.delivered):
        rows += [(used, delivered, frames) for used, frames in sorted(counts.items())]
    time, right, frames = np.array(rows, float).T
    return Outcomes(time, right > 0, frames)


def outcomes(tally: RatelessTally, times: NDArray[np.int32], round_trip: float) -> Outcomes:
    """With decoding at `times`. A frame stops at the first that gives it the symbols it needed."""
    used, delivered, frames = _stops(tally)
    attempt = np.searchsorted(times[:-1], used)
    time = times[attempt] + (attempt + 1) * round_trip
    return Outcomes(time.astype(float), delivered & (used <= times[-1]), frames)


def best_times(tally: RatelessTally, round_trip: float, most: int | None) -> list[int]:
    """At most `most` times that deliver the most frames for the time spent, or none if none can.

    From one time to the next, every frame that still waits pays the symbols and a round trip. So
    the cheapest way to reach each time follows by dynamic programming, and any may be the last.
    """
    used, delivered, frames = _stops(tally)
    times, which = np.unique(np.append(0, used), return_inverse=True)
    stopped = np.cumsum(np.bincount(which[1:], frames, len(times)))[:-1]
    gained = np.cumsum(np.bincount(which[1:], frames * delivered, len(times)))[:-1]
    times, waiting = times[:-1], tally.frames - stopped
    if not gained[-1]:
        return []
    if len(times) > MAX_TIMES:
        kept = np.unique(np.searchsorted(stopped, np.linspace(0, stopped[-1], MAX_TIMES)))
        times, waiting, gained = times[kept], waiting[kept], gained[kept]
    span = times[:, None] - times
    step = np.where(span > 0, (span + round_trip) * waiting, np.inf)  # to a row from a column

    # Round r finds the cheapest way to each time with at most r attempts.
    cost, routes = np.append(0, np.full(len(times) - 1, np.inf)), [list[int]() for _ in times]
    for _ in range(min(most or len(times), len(times))):
        before = (step + cost).argmin(1)
        offered = step[np.arange(len(times)), before] + cost[before]
        if not (better := offered < cost * (1 - 1e-12)).any():
            break
        routes = [
            [*routes[last], int(time)] if wins else route
            for route, last, time, wins in zip(routes, before, times, better, strict=True)
        ]
        cost = np.where(better, offered, cost)
    return routes[1 + int(np.argmax(gained[1:] / cost[1:]))]
