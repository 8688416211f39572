"""The capacity of equally likely points on any channel that has a likelihood, by sampling."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from .._extending import overridden
from .._likelihoods.fit import SAMPLED, SENT, misfit, misfit_sentence, sampled
from .._likelihoods.scoring import check_likelihood
from .._metrics import Noise
from ..channels import Channel
from ..code import SpinalCode

STANDARD_ERROR = 0.0014  # bits, so that an error of 0.005 is 3.6 of them
LEAST_DRAWS, MOST_DRAWS = 8, 1024  # of 4096 symbols each
LEAST_FRAMES = 32  # from whose spread the error is known
SHORT, LONG = 64, 4096  # symbols of the frames that are compared where no length is given
NEGLIGIBLE = 0.003  # bits


class Estimate(NamedTuple):
    """Bits a symbol, their standard error, and how the likelihood is wrong, if it is."""

    bits: float
    error: float
    wrong: str


def capacity(
    code: SpinalCode, channel: Channel, noise_levels: Floats, symbols: int | None
) -> Floats:
    """Bits a symbol at each level. All levels draw from one seed, which keeps a curve smooth."""
    check_likelihood(code, channel)
    if channel._approximation:
        raise ValueError(f"the capacity is not known, since {channel._approximation}")
    length = symbols if overridden(channel, "log_likelihood") else 1  # only a user's has a start
    power = channel.omega * code.variance
    noises = [
        channel._metric.noise_at(noise_level, power)
        for noise_level in np.ravel(noise_levels).tolist()
    ]
    bits = [_at(code, channel, noise, length) for noise in noises]
    return np.reshape(bits, np.shape(noise_levels))[()]


def _at(code: SpinalCode, channel: Channel, noise: Noise, length: int | None) -> float:
    bits, error, wrong = (
        _estimate(code, channel, noise, length) if length else _unbounded(code, channel, noise)
    )
    if wrong:
        raise ValueError(f"the capacity is not known, since {misfit_sentence(channel, wrong)}")
    if error > STANDARD_ERROR:
        name = type(channel).__name__
        _checks.warn(f"the sampled capacity over {name} has a standard error of {error:.2g} bits")
    return max(0.0, bits)


def _unbounded(code: SpinalCode, channel: Channel, noise: Noise) -> Estimate:
    """Short frames give the more precise value, and so serve unless long ones differ from them."""
    start, name = _estimate(code, channel, noise, SHORT), type(channel).__name__
    cure = "Give Limits passes= or symbols= for the capacity of your own frames."
    try:
        whole = _estimate(code, channel, noise, LONG, LEAST_DRAWS)
    except Exception as error:  # a channel may be written for frames up to some length
        raise ValueError(f"{name} fails on frames of {LONG} symbols ({error}). {cure}") from error
    if _differs(start.bits - whole.bits, math.hypot(start.error, whole.error)):
        raise ValueError(
            f"the capacity over {name} depends on the length: its first {SHORT} symbols carry "
            f"{start.bits:.2f} bits each, and its first {LONG} carry {whole.bits:.2f}. {cure}"
        )
    return start


def _differs(bits: float, error: float) -> bool:
    return abs(bits) > NEGLIGIBLE + 4 * error


def _estimate(
    code: SpinalCode, channel: Channel, noise: Noise, length: int, draws: int = MOST_DRAWS
) -> Estimate:
    """c less the mean entropy of the sent point's posterior. Only frames are independent."""
    rng, wrong = np.random.default_rng(1), ""
    untested, firsts = overridden(channel, "log_likelihood"), []
    count, sums, squares = 0, np.zeros(3), np.zeros(3)
    for draw in itertools.count(1):
        sent, costs = sampled(code, channel, noise, length, rng)
        count += len(sent)
        enough = draw >= LEAST_DRAWS and count >= LEAST_FRAMES
        if untested:  # the test needs independent symbols, so it gets one of each frame
            firsts.append((sent[:, 0], costs[:, 0].copy()))
            if count >= SAMPLED or enough:
                first_sent, first_costs = map(np.concatenate, zip(*firsts, strict=True))
                wrong, untested = misfit(first_sent, first_costs, rng), False
        bits = _lost_bits(sent, costs)
        sums, squares = sums + bits.sum(1), squares + (bits**2).sum(1)
        means = sums / count
        errors = np.sqrt(np.maximum(squares / count - means**2, 0) / count)
        spent = draw >= draws * min(1, SENT / length)
        if enough and (wrong or spent or errors[0] <= STANDARD_ERROR):
            break
    if not wrong and firsts and _differs(means[2], errors[2]):
        wrong = f"it is too {'sure' if means[2] > 0 else 'unsure'} over frames of {length} symbols"
    return Estimate(code.c - means[0], errors[0], wrong)


def _lost_bits(sent: NDArray[np.int64], costs: NDArray[np.float32]) -> Floats:
    """Each frame's mean entropy, its mean surprise at the sent points, and their difference.

    Under the true likelihood, the first two have the same expectation.
    """
    held = np.minimum(costs, 60, out=costs)
    weights = np.exp(-held)
    mass = weights.sum(-1)
    expected = np.einsum("ijk,ijk->ij", weights, held) / mass
    own = np.take_along_axis(held, sent[..., None], -1)[..., 0]
    entropy, surprise = ((np.log(mass) + cost).mean(1, float) for cost in (expected, own))
    return np.asarray(np.array([entropy, surprise, surprise - entropy]) / math.log(2))
