"""How late a link's frames arrive, and how old the receiver's newest message is."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._checks import Floats
from .feedback import Delays, Outcomes, candidate_times
from .intervals import binomial_interval, tail_chance
from .tallies import RatelessTally

FEWEST_FRAMES = 10  # beyond a quantile, for it to be trusted
DRAWS = 4000  # of a bootstrap
MAX_TIMES = 256  # candidates for the best age


def missing(outcomes: Outcomes, delays: Delays) -> tuple[Floats, Floats]:
    """Rising times from 0, and the frames that have not arrived correctly by each."""
    time, delivered, frames = outcomes
    times, which = np.unique(np.append(0, time[delivered] - delays.feedback), return_inverse=True)
    return times, frames.sum() - np.cumsum(np.bincount(which[1:], frames[delivered], len(times)))


def missed_interval(left: Floats, frames: float, confidence: float) -> Floats:
    ends = binomial_interval(left.ravel(), np.full(left.size, frames), confidence)
    return np.reshape(ends, (2, *left.shape))


def latency(
    outcomes: Outcomes, delays: Delays, share: Floats, confidence: float | None = None
) -> Floats:
    """With a `confidence`, the times by which the ends of the interval of `missed` are that low."""
    times, left = missing(outcomes, delays)

    def first(arrived: Floats) -> Floats:
        return np.append(times, np.inf)[np.searchsorted(arrived, share * (1 - 1e-14))]

    if confidence is None:
        return first((left[0] - left) / left[0])
    return np.array([first(1 - end) for end in missed_interval(left, left[0], confidence)])


def missed(
    outcomes: Outcomes, delays: Delays, deadline: Floats, confidence: float | None = None
) -> Floats:
    times, left = missing(outcomes, delays)
    late = np.asarray(left[np.searchsorted(times, deadline * (1 + 1e-14), "right") - 1])
    return late / left[0] if confidence is None else missed_interval(late, left[0], confidence)


def age(outcomes: Outcomes, delays: Delays, peak: bool) -> Floats:
    """By renewal, E[T] / p + E[T^2] / (2 E[T]) less the feedback. `frames` may have several rows.

    T is the time from one frame's start to the next's, and p the share that is delivered. For the
    peak age, the second term is the mean T of the delivered frames.
    """
    time, delivered, frames = outcomes
    arrived, spent = frames @ delivered, frames @ time
    with np.errstate(divide="ignore", invalid="ignore"):
        older = frames @ (time * delivered) / arrived if peak else frames @ time**2 / (2 * spent)
        return np.where(arrived > 0, spent / arrived + older - delays.feedback, np.inf)


def age_interval(
    outcomes: Outcomes, delays: Delays, peak: bool, ends: Floats, late: float, confidence: float
) -> Floats:
    """Quantiles of the age under random weights of the frames, which is Rubin's bootstrap.

    As in an exact binomial interval, each end allows for one more frame that was not drawn. For the
    low end it arrives one attempt before the quickest. For the high end it is lost one attempt
    after the slowest, or at `late`. `ends` are the times that a frame can take.
    """
    time, delivered, frames = Outcomes._make(part[outcomes.frames > 0] for part in outcomes)
    weights = np.random.default_rng(0).standard_gamma(
        np.append(frames, 1), (DRAWS, len(frames) + 1)
    )
    early, slow = np.searchsorted(ends, [time.min(), time.max()]) + np.array([-1, 1])
    unseen = (ends[max(early, 0)], True), (max(ends[min(slow, len(ends) - 1)], late), False)
    found, tail = [], tail_chance(confidence)
    for (taken, arrives), share in zip(unseen, (tail, 1 - tail), strict=True):
        ages = age(
            Outcomes(np.append(time, taken), np.append(delivered, arrives), weights), delays, peak
        )
        found.append(np.quantile(ages, share, method="lower" if arrives else "higher"))
    mean = age(outcomes, delays, peak)
    return np.array([min(found[0], mean), max(found[1], mean)])


def _cheapest(
    times: Floats, waiting: Floats, round_trip: float, most: int, weight: float
) -> Iterator[list[int]]:
    """For each last time, the places of the times that make the sum of T^2 + weight T least."""
    size, later = len(times), times[:, None] > times
    cost, least = np.append(0, np.full(size - 1, np.inf)), np.full(size, np.inf)
    steps, attempts, spent = [], np.zeros(size, int), times * (times + weight)
    for attempt in range(1, min(most, size - 1) + 1):
        before = spent
        spent = (times + attempt * round_trip) * (times + attempt * round_trip + weight)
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


def freshest_times(tally: RatelessTally, delays: Delays, most: int | None) -> list[int]:
    """At most `most` times that give the lowest age, or none if no frame is delivered.

    The age is no sum over the frames, but near any choice it changes as one of T^2 + weight T. So
    dynamic programming proposes times for ever better weights, and single changes polish the best.
    """
    times, waiting, gained = candidate_times(tally, MAX_TIMES)
    if not gained[-1]:
        return []
    most, round_trip, symbols = most or len(times), delays.round_trip, times
    times = times + delays.encoding * (times > 0)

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
            return [int(time) for time in symbols[best]]
        best = other
