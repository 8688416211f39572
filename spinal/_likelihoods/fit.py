"""Sending random points through a channel written in Python, and testing its likelihood on them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._metrics import Noise
from ..code import SpinalCode
from .scoring import costs_of

SAMPLED = 4096  # symbols that are scored at once
SENT = 2**18  # symbols that are sent for them, so that few share a frame
FALSE_ALARM = 1e-7  # the chance, at most, that each of the three tests blames a right likelihood
POWERS = (0, 0.5, 0.8, 1.25, 2)


def sampled(
    code: SpinalCode, channel: Any, noise: Noise, length: int, rng: np.random.Generator
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Some symbols from each of many frames of this length: the sent indices, and their costs."""
    frames = min(max(SENT // length, 1), SAMPLED)
    sent = rng.integers(2**code.c, size=(frames, length))
    y, h = channel._metric.sent_through(code, channel, code.points[sent], noise, rng)
    picks = min(length, -(-SAMPLED // frames))
    times = rng.integers(length, size=(frames, 1)) + length * np.arange(picks) // picks
    at = np.arange(frames)[:, None], times % length
    return sent[at], costs_of(code, channel, y[at], None if h is None else h[at], noise.value)


def misfit(sent: NDArray[np.int64], costs: NDArray[np.float32], rng: np.random.Generator) -> str:
    """How the sent points contradict the posteriors that a likelihood gives, if they do.

    The first test bets on other posteriors: sharper ones, flatter ones, and one with outliers.
    Under the true posterior no bet can expect to gain. The others ask whether the sent point's
    place in the posterior is uniform, with the points in the order of their costs or indices.
    """
    size = costs.shape[-1]
    sent, costs, rows = sent.reshape(-1, 1), costs.reshape(-1, size), max(1, 2**16 // size)
    pieces = [slice(at, at + rows) for at in range(0, len(sent), rows)]
    found = np.concatenate([_statistics(sent[piece], costs[piece], rng) for piece in pieces], 1)
    logs, places = found[:-2], found[-2:]
    own, *others = logs
    outliers = np.logaddexp(own + math.log(0.99), math.log(0.01 / size))
    gains = np.sum([*others, outliers] - own, 1)
    if gains.max() > math.log(len(gains) / FALSE_ALARM):
        if np.mean(own < -math.log(size)) > 0.5 and gains[0] >= gains[:-1].max():
            return "it makes the sent points less likely than others, as if its sign were wrong"
        if gains.argmax() < len(POWERS) and POWERS[gains.argmax()] > 1:
            return "it is too unsure, as if it lacked a factor or took too large a sigma"
        return "it is too sure, as if it had a factor too many, too small a sigma or no outliers"
    even = (np.arange(len(sent)) + 0.5) / len(sent)
    limit = math.sqrt(math.log(2 / FALSE_ALARM) / (2 * len(sent)))
    if abs(np.sort(places) - even).max() > limit:
        return "the sent points do not lie where it expects them, as if its law had another shape"
    return ""


def _statistics(
    sent: NDArray[np.int64], costs: NDArray[np.float32], rng: np.random.Generator
) -> NDArray[Any]:
    """The sent points' log posteriors, at power 1 and then at `POWERS`, and their two places."""
    own, held = np.take_along_axis(costs, sent, 1), np.minimum(costs, 40)
    weights = np.exp(-held)
    total = weights.sum(1, float)
    logs = [-own[:, 0] - np.log(total)]
    for power in POWERS:
        sums = np.exp(held * np.float32(-power)).sum(1, float)
        logs.append(-power * np.minimum(own[:, 0], 40) - np.log(sums))
    share, index = rng.random(len(sent)), np.arange(costs.shape[1])
    places = [
        ((weights * (order < at)).sum(1) + share * (weights * (order == at)).sum(1)) / total
        for order, at in ((costs, own), (index, sent))
    ]
    return np.array(logs + places)


def misfit_at(code: SpinalCode, channel: Any, noise: Noise, length: int) -> str:
    """A sentence on how a user's likelihood fails to fit its channel, if it does. It is seeded."""
    rng = np.random.default_rng(0)
    how = misfit(*sampled(code, channel, noise, length, rng), rng)
    return how and misfit_sentence(channel, how)


def misfit_sentence(channel: Any, how: str) -> str:
    name = type(channel).__name__
    return f"{name}.log_likelihood does not fit what {name}.transmit does: {how}"
