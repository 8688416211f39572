"""What feedback costs a rateless link, and the decoding times that make it cost least."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from .tallies import RatelessTally

MAX_ROUND_TRIP = 1e15
UNFORESEEN = 0.02  # the share of the throughput that a prediction may leave open
MORE_GIVEN_UP = 0.05  # the share of the frames that best times may give up in silence
MAX_TIMES = 1024  # candidates; of more, those are kept that share the frames evenly


class Delays(NamedTuple):
    """In symbol times. `RatelessResult.throughput` says what each is."""

    round_trip: float = 0
    feedback: float = 0
    encoding: float = 0

    @classmethod
    def of(cls, round_trip: object, feedback: object = None, encoding: object = 0) -> Delays:
        wait = _checks.real("round_trip", round_trip, 0, MAX_ROUND_TRIP)
        part = "feedback, which is a part of round_trip,"
        answer = wait / 2 if feedback is None else _checks.real(part, feedback, 0, wait)
        return cls(wait, answer, _checks.real("encoding", encoding, 0, MAX_ROUND_TRIP))

    def ends(self, times: NDArray[Any]) -> Floats:
        """From a frame's start to the next's, if it ends at each of these decoding times."""
        return np.asarray(
            self.encoding + times + self.round_trip * np.arange(1, len(times) + 1), float
        )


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


Figure = tuple[str, Callable[[Outcomes], Any]]  # with its name


def _stops(tally: RatelessTally) -> Outcomes:
    """With the symbols used as the time. A frame that was given up never arrives."""
    rows = [(np.inf, False, tally.given_up)]
    for delivered, counts in (False, tally.undetected), (True, tally.delivered):
        rows += [(used, delivered, frames) for used, frames in sorted(counts.items())]
    time, right, frames = np.array(rows, float).T
    return Outcomes(time, right > 0, frames)


def outcomes(
    tally: RatelessTally,
    times: NDArray[np.int32],
    delays: Delays,
    tried: NDArray[np.int32] | None = None,
) -> Outcomes:
    """With decoding at `times`. A frame stops at the first that gives it the symbols it needed.

    Given the times that the run `tried`, it needed only one symbol more than it last failed with.
    """
    used, delivered, frames = _stops(tally)
    if tried is not None:
        delivered = delivered | (used == np.inf)
        used = np.append(0, tried)[np.searchsorted(tried, used)] + 1.0
    time = delays.ends(times)[np.searchsorted(times[:-1], used)]
    return Outcomes(time, delivered & (used <= times[-1]), frames)


def check_foreseen(
    tally: RatelessTally,
    times: NDArray[np.int32],
    delays: Delays,
    tried: NDArray[np.int32],
    figure: Figure | None = None,
) -> None:
    """A run says nothing of the times between its attempts, or beyond its limit.

    That can leave the throughput open, or another `figure`, for which lower is better.
    """
    cases = [outcomes(tally, times, delays, each) for each in (None, tried)]
    low, high = (case.throughput(1) for case in cases)
    worst, best = map(figure[1], cases) if figure else (0, 0)
    if high <= low * (1 + UNFORESEEN) and np.all(worst <= best * (1 + UNFORESEEN)):
        return
    cause = "they lie between the run's own attempts. Predict from a run with every=1"
    if times[-1] > tried[-1] and tally.given_up:
        cause = (
            f"they go on to {times[-1]} symbols, and the run gave up "
            f"{tally.given_up / tally.frames:.1%} of its frames at {tried[-1]}. Predict from a run "
            "with every=1 and a higher limit"
        )
    name = figure[0] if figure else "throughput"
    raise ValueError(f"this run cannot predict the {name} for these times, since {cause}.")


def warn_if_giving_up(tally: RatelessTally, last: int) -> bool:
    """Throughput does not count lost frames, so it can pay to lose many."""
    used, _, frames = _stops(tally)
    share, before = frames[used > last].sum() / tally.frames, tally.given_up / tally.frames
    if share <= before + MORE_GIVEN_UP:
        return False
    _checks.warn(
        f"the best times end at {last} symbols, and so give up {share:.0%} of the frames, where "
        f"the run gave up {before:.0%}. To go on with those frames, give the new run a limit with "
        "passes= or symbols=.",
        _checks.ScheduleWarning,
    )
    return True


def candidate_times(tally: RatelessTally, most: int) -> tuple[Floats, Floats, Floats]:
    """0 and the times at which frames stopped, with the frames waiting and delivered at each."""
    used, delivered, frames = _stops(tally)
    times, which = np.unique(np.append(0, used), return_inverse=True)
    stopped = np.cumsum(np.bincount(which[1:], frames, len(times)), dtype=float)[:-1]
    gained = np.cumsum(np.bincount(which[1:], frames * delivered, len(times)), dtype=float)[:-1]
    kept = np.arange(len(stopped))
    if len(kept) > most:
        kept = np.unique(np.searchsorted(stopped, np.linspace(0, stopped[-1], most)))
    return times[kept], tally.frames - stopped[kept], gained[kept]


def best_times(tally: RatelessTally, delays: Delays, most: int | None) -> list[int]:
    """At most `most` times that deliver the most frames for the time spent, or none if none can.

    From one time to the next, every frame that still waits pays the symbols and a round trip. So
    the cheapest way to reach each time follows by dynamic programming, and any may be the last.
    """
    times, waiting, gained = candidate_times(tally, MAX_TIMES)
    if not gained[-1]:
        return []
    span = times[:, None] - times
    step = np.where(span > 0, (span + delays.round_trip) * waiting, np.inf)  # from column to row
    step[:, 0] += delays.encoding * tally.frames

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
