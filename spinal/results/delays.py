"""How late a link's frames arrive, and how old the receiver's newest message is."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._checks import Floats
from .feedback import Outcomes, candidate_times
from .tallies import RatelessTally

FEWEST_FRAMES = 10  # beyond a quantile, for it to be trusted
MAX_TIMES = 256  # candidates for the best age


def missing(outcomes: Outcomes, round_trip: float) -> tuple[Floats, Floats]:
    """Rising times from 0, and the frames that have not arrived correctly by each."""
    time, delivered, frames = outcomes
    times, which = np.unique(np.append(0, time[delivered] - round_trip / 2), return_inverse=True)
    return times, frames.sum() - np.cumsum(np.bincount(which[1:], frames[delivered], len(times)))


def latency(outcomes: Outcomes, round_trip: float, share: float) -> float:
    times, left = missing(outcomes, round_trip)
    enough = left[0] - left >= share * left[0] * (1 - 1e-14)
    return float(times[enough][0]) if enough.any() else math.inf


def missed(outcomes: Outcomes, round_trip: float, deadline: float) -> float:
    times, left = missing(outcomes, round_trip)
    return float(left[times <= deadline * (1 + 1e-14)][-1] / left[0])


def age(outcomes: Outcomes, round_trip: float) -> float:
    """By renewal, E[T] / p + E[T^2] / (2 E[T]) less half a round trip.

    T is the time from one frame's start to the next's, and p the share that is delivered.
    """
    time, delivered, frames = outcomes
    if not (arrived := frames @ delivered):
        return math.inf
    return float(frames @ time / arrived + frames @ time**2 / (2 * frames @ time) - round_trip / 2)


def _cheapest(
    times: Floats, waiting: Floats, round_trip: float, most: int, weight: float
) -> Iterator[list[int]]:
    """For each last time, the places of the times that make the sum of T^2 + weight T least."""
    size, later = len(times), times[:, None] > times
    cost, least = np.append(0, np.full(size - 1, np.inf)), np.full(size, np.inf)
    steps, attempts, spent = [], np.zeros(size, int), times * (times + weight)
    for attempt in range(1, min(most, size - 1) + 1):
        before, spent = (
            spent,
            (times + attempt * round_trip) * (times + attempt * round_trip + weight),
        )
        offered = np.where(later, cost + waiting * (spent[:, None] - before), np.inf)
        steps.append(offered.argmin(1))
        cost = offered.min(1)
        if not (better := cost < least).any():
            break
        least[better], attempts[better] = cost[better], attempt
    for last in range(1, size):
        route = [last]
        for step in steps[attempts[last] - 1 : 0 : -1]:
            route.append(int(step[route[-1]]))
        yield route[::-1]


def freshest_times(tally: RatelessTally, round_trip: float, most: int | None) -> list[int]:
    """At most `most` times that give the lowest age, or none if no frame is delivered.

    The age is no sum over the frames, but near any choice it changes as one of T^2 + weight T. So
    dynamic programming proposes times for ever better weights, and single changes polish the best.
    """
    times, waiting, gained = candidate_times(tally, MAX_TIMES)
    if not gained[-1]:
        return []
    most = most or len(times)

    def sums(route: list[int]) -> tuple[float, float]:
        ending = -np.diff(waiting[[0, *route[:-1]]], append=0)
        time = times[route] + round_trip * np.arange(1, len(route) + 1)
        return float(ending @ time), float(ending @ time**2)

    def age_of(route: list[int]) -> float:
        first, second = sums(route)
        return (
            float(first / gained[route[-1]] + second / first / 2) if gained[route[-1]] else math.inf
        )

    weights, found = [0.0, 4 * (times[-1] + round_trip)], []
    for weight in weights:  # which grow in number as better times are found
        found.append(min(_cheapest(times, waiting, round_trip, most, weight), key=age_of))
        if len(weights) < 8 and found[-1] not in found[:-1]:
            first, second = sums(found[-1])
            weights.append(2 * first**2 / tally.frames / gained[found[-1][-1]] - second / first)
    best = min(found, key=age_of)
    while True:
        changes = [{at} for at in range(1, len(times))]
        changes += [
            {at, at + step} for at in best for step in (-2, -1, 1, 2) if 0 < at + step < len(times)
        ]
        routes = (sorted(change ^ set(best)) for change in changes)
        other = min((each for each in routes if 0 < len(each) <= most), key=age_of, default=best)
        if age_of(other) >= age_of(best) * (1 - 1e-12):
            return [int(time) for time in times[best]]
        best = other
