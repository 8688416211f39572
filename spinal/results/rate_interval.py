"""The confidence interval of a link's rate. docs/internals/statistics.md has the method."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._extending import Saved
from ..channels import Clarke, Rayleigh, Rician
from ..channels.flat import FadingChannel
from .experiments import RatelessExperiment
from .feedback import Delays, Outcomes
from .intervals import binomial_interval, normal_quantile, student_quantile

OVERHEAD = 2  # a decoder in a deep fade is taken to need this many times what capacity asks


def fading_of(channel: Any) -> tuple[float, FadingChannel]:
    """The symbols that a fade lasts, and its law. That of a user's is taken to be Rayleigh's."""
    channel = channel._source[0]
    if isinstance(channel, Saved):
        stated = channel.description.parameters.get("coherence")
        measured = channel.description.fade_length or 1
        return max(measured, stated if type(stated) is int else 1), Rayleigh()
    if isinstance(channel, Clarke):
        return 0.5 / max(channel.doppler, 1e-9), Rician(channel.K)
    return channel.coherence, channel


def time_in_a_rare_fade(
    experiment: RatelessExperiment, noise_level: float, frames: int, order: int = 1
) -> float:
    """The symbols that a frame loses in the deepest 1 / `frames` of all fades.

    That is their mean, or with `order=2` the root of their mean square.
    """
    code, channel = experiment.code, experiment.stand_ins["channel"]
    error = channel._source[1]
    coherence, law = fading_of(channel)
    if (longest := min(coherence - 1, experiment.symbols)) <= 0:
        return 0.0
    power, chance = law.power_nodes()
    share = np.diff(np.minimum(np.cumsum(chance) * frames, 1), prepend=0)
    # An error in h is noise too, and one that no number of symbols averages out.
    floor = error * np.mean(abs(code.points) ** 2) / code.variance
    snr = np.maximum(power - OVERHEAD**2 * floor, 0) / (10 ** (-noise_level / 10) + floor)
    bits = np.log1p(snr) / math.log(2) / (1 if code.is_complex else 2)
    lost = np.minimum(OVERHEAD * code.n / np.maximum(bits, 1e-9), longest)
    return float((share @ lost**order) ** (1 / order))


def _likelihood_ends(bits: Floats, time: Floats, frames: Floats, limit: float) -> list[float]:
    """The two rates at which -2 log of the empirical likelihood ratio reaches `limit`."""
    from scipy.optimize import brentq

    def excess(rate: float) -> float:
        gap = bits - rate * time
        if not gap.min() < 0 < gap.max():
            return limit
        gap = gap / abs(gap).max()
        low, high = (-(1 - 0.5 / frames.sum()) / end for end in (gap.max(), gap.min()))
        pull = brentq(lambda pull: frames @ (gap / (1 + pull * gap)), low, high, xtol=1e-16)
        return float(2 * frames @ np.log1p(pull * gap) - limit)

    rate, each = float(frames @ bits / (frames @ time)), bits / time
    if excess(rate) >= 0:  # all frames are alike
        return [rate, rate]
    return [brentq(excess, rate, end, xtol=1e-12 * rate) for end in (each.min(), each.max())]


def interval(
    outcomes: Outcomes,
    attempts: NDArray[np.int32],
    delays: Delays,
    payload: int,
    fade: float,
    confidence: float,
) -> tuple[float, float]:
    """For frames decoded at `attempts`, and one unseen frame that loses `fade` symbols."""
    time, delivered, frames = Outcomes._make(part[outcomes.frames > 0] for part in outcomes)
    count, rate, mean = frames.sum(), outcomes.throughput(payload), outcomes.mean_time
    ends = delays.ends(attempts)
    if not rate:  # there is no spread to go by, only the count
        return 0.0, payload * binomial_interval(np.zeros(1), count[None], confidence)[1][0] / mean
    if count < 2:
        return 0.0, math.inf
    bits = np.where(delivered, float(payload), 0)
    limit = float(student_quantile(count - 1, confidence)) ** 2
    low, high = _likelihood_ends(bits, time, frames, limit)
    if fade:
        usual = np.interp(
            frames[delivered] @ time[delivered] / frames[delivered].sum(), ends, attempts
        )
        late = ends[np.searchsorted(attempts[:-1], usual + fade)]
        bits = np.append(bits, payload * (usual + fade <= attempts[-1]))
        low = min(
            low, _likelihood_ends(bits, np.append(time, late), np.append(frames, 1), limit)[0]
        )
    # Even if all frames took the same time, z^2 more might have ended one attempt later.
    longest = time[delivered].max()
    jump = rate * (ends[ends > longest][0] - longest) if longest < ends[-1] else payload
    half = normal_quantile(confidence) * jump * math.sqrt(limit / (count - 1) / count) / mean
    return max(min(low, rate - half), 0.0), max(high, rate + half)
