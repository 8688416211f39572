"""Tests of a channel that is written in Python, which refuse a run that would be wrong.

They are seeded, and docs/internals/extensions.md has their reasons.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from .. import _checks
from .._extending import overridden
from .._likelihoods.fit import misfit_at
from .._likelihoods.scoring import check_likelihood
from ..results.experiments import Experiment

TESTED_LEVELS = 8  # of noise, at most, spread over a sweep
TESTED_BLOCKS = 4  # of frames, whose noise is tested at each
FALSE_ALARM = 1e-9  # of each count of large residuals
SUSPECTED_SYMBOLS, USUAL_SYMBOLS = 2**23, 2**20  # the most that are drawn to tell the gains' power
RIVALS = 16  # wrong messages, at most, that a misled receiver offers to its CRC in one frame


def run(experiment: Experiment, noise_levels: list[float], frames: int, check: bool) -> str:
    """Returns why the likelihood is not the channel's true one, if it is not."""
    ordered = sorted(noise_levels)
    picks = np.linspace(0, len(ordered) - 1, min(len(ordered), TESTED_LEVELS)).round()
    levels = [ordered[int(at)] for at in picks]
    mismatch = _likelihood_mismatch(experiment, levels)
    if experiment.source._is_users and levels:
        _check_randomness(experiment)
        _check_omega(experiment, levels[0], frames * len(noise_levels))
    limit, crc = getattr(experiment, "max_undetected", None), getattr(experiment, "crc", None)
    if check and limit and not (crc and RIVALS * 2.0**-crc <= limit):
        _check_limit(experiment, levels, limit, mismatch)
    if mismatch:
        _checks.warn(
            f"{mismatch}. The counts are those of this mismatched likelihood, and not of ML.",
            _checks.LikelihoodWarning,
        )
    return mismatch


def _likelihood_mismatch(experiment: Experiment, levels: list[float]) -> str:
    code, channel, reason = experiment.code, experiment.channel, ""
    if experiment.scored and not channel._is_distance:
        check_likelihood(code, channel, experiment.symbols)
        reason = channel._approximation
        for noise in map(experiment.noise_at, levels * overridden(channel, "log_likelihood")):
            reason = reason or misfit_at(code, channel, noise, experiment.symbols)
    return reason


def _check_randomness(experiment: Experiment) -> None:
    """A seed of the channel's own would give every block of frames the same noise."""

    def received(noise_level: float, seed: int = 0) -> tuple[Any, bool]:
        rng = np.random.default_rng(seed)
        before = repr(rng.bit_generator.state)
        y = next(experiment.samples(noise_level, rng))[1]
        return y, repr(rng.bit_generator.state) != before

    noisy, quieter = (0.25, 0.1) if experiment.hamming else (0, 10)
    y, drew = received(noisy)
    name = f"{type(experiment.source).__name__}.transmit"
    cure = "Draw all randomness from np.random.default_rng(rng)."
    if drew:
        return
    if not np.array_equal(y, received(noisy)[0]):
        _checks.warn(f"{name} ignores its rng, so a seed will not repeat this run. {cure}")
    elif np.array_equal(y, received(noisy, 1)[0]) and not np.array_equal(y, received(quieter)[0]):
        raise ValueError(f"{name} ignores its rng, and adds the same noise in each call. {cure}")


def _check_omega(experiment: Experiment, noise_level: float, frames: int) -> None:
    """The noise is set from `omega`, so gains of another power shift the whole curve.

    A longer run is held to a finer standard. `omega` may allow for lost symbols, or not.
    """
    source, symbols = experiment.source, experiment.symbols
    if experiment.hamming or source._sets_omega:
        return
    blocks = experiment.samples(noise_level, np.random.default_rng(0))
    powers = np.empty(0)
    heard = 0
    precision = max(0.3 / math.sqrt(frames), 0.003)
    while True:
        for *_, h in itertools.islice(blocks, -(-max(len(powers), 4) // experiment.block)):
            powers = np.append(powers, np.mean(abs(h) ** 2, 1))
            heard = heard + int(h.astype(bool).sum())
        if not heard:
            return
        found = min(max(source.omega, powers.mean()), powers.sum() * symbols / heard)
        scale, drawn = found / powers.mean(), len(powers) * symbols
        off = abs(found - source.omega) - 1e-3 * source.omega  # gains may be rounded
        error = scale * powers.std(ddof=1) / math.sqrt(len(powers))
        is_last, allowed = drawn >= SUSPECTED_SYMBOLS, (6 + 400 / len(powers) ** 2) * error
        if found < source.omega:  # rare large gains that were not drawn may be what it lacks
            is_telling = is_last or powers.std() < powers.mean() / 4
            allowed += scale * 20 * np.ptp(powers) / len(powers) if is_telling else math.inf
        if off > allowed:
            break
        if is_last or (
            off <= 2.5 * error and (error <= precision * found or drawn >= USUAL_SYMBOLS)
        ):
            return
    name = type(source).__name__
    raise ValueError(
        f"the gains from {name}.transmit have a mean square of {found:.3g}, but its omega is "
        f"{source.omega:g}, so the true SNR would be {10 * math.log10(found / source.omega):+.2g} "
        f"dB from the stated one. Scale the gains, or set omega = {found:.3g} in the class {name}. "
        f"If the shift is meant, set omega = {source.omega:g} there."
    )


def _check_limit(experiment: Experiment, levels: list[float], limit: float, mismatch: str) -> None:
    """A receiver's risks are right only in the noise that it expects."""
    cause, cure = mismatch, "Mend the likelihood"
    if not (experiment.scored or experiment.channel._suits_distance):
        worse = [level for level in levels if _is_noisier(experiment, level, limit)]
        cure = 'Give the decoder metric="likelihood" (--metric likelihood)'
        cause = ", ".join(f"{experiment.distance.axis}={level:g}" for level in worse)
        cause = cause and (
            f"at {cause}, y strays further from h x than the noise that the receiver is told of"
        )
    if cause:
        raise ValueError(
            f"max_undetected={limit:g} would not hold, since {cause}. {cure}, or stop on crc= "
            "(--crc). To count what this receiver does all the same, pass check=False (--no-check)."
        )


def _is_noisier(experiment: Experiment, noise_level: float, limit: float) -> bool:
    """Whether runs of 1 to 64 symbols stray far too often. Noise that doubles `limit` passes."""
    from scipy.special import bdtrc, gammainccinv

    code, blocks = experiment.code, experiment.samples(noise_level, np.random.default_rng(0), True)
    x, y, h = map(np.vstack, zip(*itertools.islice(blocks, TESTED_BLOCKS), strict=True))
    x, y, h, noise = x[h != 0], y[h != 0], h[h != 0], experiment.noise_at(noise_level).value
    more, tails = 1 + min(math.log(2) / -math.log(limit), 0.25), 10.0 ** -np.arange(0.5, 14)
    if experiment.hamming:
        cost = ((x.astype(int) ^ y.astype(int))[:, None] >> np.arange(code.c) & 1).sum(1)
    else:
        rounding = 1e-12 * abs(y)
        cost = (np.maximum(abs(y - h * x) - rounding, 0) / noise) ** 2 / more
    for width in 1, 8, 64:
        sums = cost[: len(cost) // width * width].reshape(-1, width).sum(1)
        if experiment.hamming:
            ends = np.arange(width * code.c, dtype=float)
            chances = bdtrc(ends, width * code.c, min(more * noise, 0.5))
        else:
            half = 1 if code.is_complex else 0.5  # of a symbol's dimensions
            ends, chances = gammainccinv(width * half, tails) / half, tails
        counts = len(sums) - np.searchsorted(np.sort(sums), ends, "right")
        if (bdtrc(counts - 1.0, len(sums), chances) < FALSE_ALARM).any():
            return True
    return False
