"""A channel's fades as a discrete law, and averages over such a law."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from ..channels import Channel, FadingChannel

NATS_PER_DB = math.log(10) / 10
TOLERANCE = 4e-5  # the share of an average that one cell of `log_average` may leave open

LogFunction = Callable[[Floats], Floats]


class Nodes(NamedTuple):
    """A discrete law of a quantity that is not negative. The values rise; a zero is -inf."""

    log_value: Floats
    chance: Floats


def fades(channel: Channel) -> Nodes:
    """The law of |h|^2 / omega."""
    if not isinstance(channel, FadingChannel):
        return Nodes(np.zeros(1), np.ones(1))
    power, chance = channel.power_nodes()
    with np.errstate(divide="ignore"):
        return Nodes(np.log(power[chance > 0]), chance[chance > 0])


def chance_of_zero(channel: Channel) -> float:
    """P(h = 0), as the limit of the moment generating function, which every law has."""
    if not isinstance(channel, FadingChannel):
        return 0.0
    with np.errstate(all="ignore"):
        limit = float(channel._mgf(np.array([1e250]))[0])
    return limit if limit > 0 else 0.0  # a formula that overflows out here gives NaN


def log_sum(terms: Floats, axis: int) -> Floats:
    top = terms.max(axis, keepdims=True)
    shifted = np.maximum(terms - top, -700)  # spares exp its slow path
    return np.asarray(np.log(np.exp(shifted).sum(axis)) + top.squeeze(axis))


def compressed(law: Nodes, step: float) -> Nodes:
    """Fewer nodes, for smooth functions: in each bin, two that keep three moments of the log.

    A bin spans at most `step` in the log value, and four times that in the log odds of lying
    below it, which keeps narrow laws and steep tails resolved.
    """
    zero = np.isneginf(law.log_value)
    t, chance = law.log_value[~zero], law.chance[~zero]
    odds = np.log(np.cumsum(chance)) - np.log(np.cumsum(chance[::-1])[::-1])
    which = np.unique(np.floor((t + odds / 4) / step), return_inverse=True)[1]
    mass = np.bincount(which, chance)
    share = chance / mass[which]
    mean = np.bincount(which, share * t)
    offset = t - mean[which]
    variance = np.bincount(which, share * offset**2) + 1e-40
    lean = np.bincount(which, share * offset**3) / (2 * variance)
    far = np.copysign(np.sqrt(lean**2 + variance) + abs(lean), lean)
    near = -variance / far
    values = np.concatenate([law.log_value[zero], mean + near, mean + far])
    chances = np.concatenate([law.chance[zero], mass * (far / (far - near))])
    chances = np.concatenate([chances, mass * (near / (near - far))])
    order = np.argsort(values)
    order = order[chances[order] > 0]
    return Nodes(values[order].astype(float), chances[order])


def log_average(law: Nodes, log_function: LogFunction) -> Floats:
    """log E f, for functions that fall as the value rises, however steeply and with any kinks.

    `log_function` takes log values, and returns a column for each f. It is called at some of
    the nodes and interpolated between them. A cell is halved while its ends leave too much open.
    """
    t, chance = law
    last = len(t) - 1
    ends = np.unique([min(1, last), *np.linspace(0, last, 9).astype(int)])
    logs = log_function(t[ends])
    while True:
        # A cell holds its left end, and the last node is a cell to itself.
        mass = np.log(np.add.reduceat(chance, ends))[:, None]
        right = np.concatenate([logs[1:], logs[-1:]])
        total = log_sum(mass + right, 0)
        unknown = np.exp(np.minimum(mass + logs - total, 50)) * -np.expm1(-abs(right - logs))
        split = (unknown[:-1].max(1, initial=0) > TOLERANCE) & (np.diff(ends) > 1)
        if not split.any():
            break
        middles = (ends[:-1] + ends[1:])[split] // 2
        places = np.flatnonzero(split) + 1
        ends = np.insert(ends, places, middles)
        logs = np.insert(logs, places, log_function(t[middles]), 0)
    finite = np.maximum(t, -1e4)
    spans = np.append(np.diff(finite[ends]), 0)
    inside = finite - np.repeat(finite[ends], np.diff(ends, append=last + 1))
    moved = np.add.reduceat(chance * inside, ends) / np.where(spans > 0, spans, 1)
    weight = np.maximum(np.exp(mass[:, 0]) - moved, 0) + np.append(0, moved[:-1])
    with np.errstate(divide="ignore"):
        return log_sum(np.log(weight)[:, None] + logs, 0)


def log_binomial(trials: int, chance: float) -> Floats:
    """The log of the chance of each number of hits, from 0 to `trials`."""
    from scipy.special import gammaln, xlog1py, xlogy

    hits = np.arange(trials + 1.0)
    ways = gammaln(hits + 1)
    ways = ways[-1] - ways - ways[::-1]
    return np.asarray(ways + xlogy(hits, chance) + xlog1py(trials - hits, -chance))
