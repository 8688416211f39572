"""Warnings about links that run as asked, but whose numbers may not mean what they seem to."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._extending import overridden
from .._extending.identity import watched
from .._extending.snapshots import in_words
from .._likelihoods.fit import misfit_at
from .._likelihoods.scoring import check_likelihood
from ..channels import ImperfectCSI
from ..decoders._copies.copying import ADVICE
from ..results.base import Result
from ..results.experiments import Experiment
from ..results.rateless import RatelessResult
from ._routes.sources import FrameSource

NOTICEABLE = 0.1  # noise from the gain's error, as a share of the channel's own
MANY = 0.1  # of the frames
SAMPLED_FRAMES = 16
OTHER_POWER = math.log(1.5)  # how far, in nats, the gains' mean square may lie from omega
MOST_SYMBOLS = 2**20  # that are drawn to tell
TESTED_NOISE_LEVELS = 8  # at most, spread over a sweep


def warn_of_imperfect_gains(experiment: Experiment, snr_db: Iterable[float]) -> None:
    """An error in h acts as more noise, in proportion to the sent point's power."""
    channel, code = experiment.channel, experiment.code
    error = channel._source[1] if isinstance(channel, ImperfectCSI) else 0
    if not error or experiment.scored or (highest := max(snr_db, default=None)) is None:
        return
    offset = abs(code.points.mean()) ** 2 / code.variance
    excess = error * 10 ** (highest / 10)  # for centred points
    if offset > 0.1 and offset * excess > NOTICEABLE:
        _checks.warn(
            f"the code's points have a mean of {code.points.mean():.4g}, which the error in h "
            f"multiplies too, so that error does {1 + offset:.2g} times the harm that it would to "
            "centred points. For those, give SpinalCode the constellation "
            'code.points - code.points.mean(). metric="likelihood" allows for the error.',
            _checks.InputWarning,
        )
    limit = getattr(experiment, "max_undetected", None)
    if limit and (1 + offset) * excess > NOTICEABLE:
        _checks.warn(
            f"max_undetected={limit:g} may not hold: at {highest:g} dB the error in h adds "
            f"{(1 + offset) * excess:.2g} times the channel's noise, but the receiver takes h for "
            "exact. It can accept wrong frames, and give up right ones for lack of evidence. "
            'Give the decoder metric="likelihood", which allows for the error.'
        )


def _mean_squares(
    experiment: Experiment, noise_level: float
) -> Iterator[tuple[float, float, float]]:
    """From ever more frames: the mean of |h|^2 with and without zeros, and its relative error."""
    rng, symbols, powers, heard = np.random.default_rng(0), experiment.symbols, np.empty(0), 0
    while len(powers) * symbols < MOST_SYMBOLS:
        h = experiment.sampled_gains(
            noise_level, max(len(powers), min(2**12 // symbols, 64), 4), rng
        )
        powers, heard = np.append(powers, np.mean(h**2, 1)), heard + int(np.count_nonzero(h))
        if not heard:
            return
        error = powers.std(ddof=1) / powers.mean() / math.sqrt(len(powers))
        yield powers.mean(), powers.sum() * symbols / heard, error


def warn_of_another_omega(experiment: Experiment, noise_level: float) -> None:
    """The noise is set from `omega`, so gains of another power shift the whole curve."""
    source = experiment.source
    if experiment.hamming or not source.is_users:
        return
    found, off, error = 1.0, 0.0, 0.0
    # Any fault of the channel is for the run itself to report.
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        for lowest, highest, error in _mean_squares(experiment, noise_level):
            found = min(max(source.omega, lowest), highest)  # omega may allow for losses, or not
            off = abs(math.log(found / source.omega))
            if off + 2 * error < OTHER_POWER:
                return
    if off > max(OTHER_POWER, 0.1 + 5 * error):
        _checks.warn(
            f"the gains from {type(source).__name__}.transmit have a mean square of about "
            f"{found:.3g}, but its omega is {source.omega:g}. The receiver's SNR is therefore "
            f"{10 * math.log10(found / source.omega):+.1f} dB from the stated one. Unless that is "
            "meant, set omega to the mean of |h|^2, or scale the gains."
        )


def _unheard_segments(result: RatelessResult, point: int) -> NDArray[np.intp]:
    """The segments whose symbols are all lost in most frames, by a sample of the channel."""
    experiment, code = result.experiment, result.code
    frames = FrameSource(experiment, float(result.levels[point]), result.seed or 0)
    gains = frames.batch(0, max(1, min(SAMPLED_FRAMES, 2**20 // experiment.symbols))).h
    order = code.order(symbols=experiment.symbols)
    if gains is None:
        return order[:0]
    heard = [np.bincount(order, row != 0, code.segments) > 0 for row in gains]
    return np.flatnonzero((np.mean(heard, 0) < 0.5) & (np.bincount(order, None, code.segments) > 0))


def warn_of_given_up_frames(result: RatelessResult) -> None:
    """A user's channel may lose whole segments, or have noise that is far from Gaussian."""
    experiment, share = result.experiment, result.given_up / np.maximum(result.frames, 1)
    if not (result.channel.is_users and (share > MANY).any()):
        return
    if len(unheard := _unheard_segments(result, int(share.argmax()))):
        _checks.warn(
            f"up to {share.max():.0%} of the frames were given up. The channel's losses fall in "
            f"step with the schedule, so that in most frames {len(unheard)} of the "
            f"{result.code.segments} segments are never heard: {_checks.show(unheard.tolist())}. "
            f"Change the length of a pass, now {result.code.symbols_per_pass} symbols, so that it "
            "shares no factor with the period of the losses."
        )
    elif experiment.max_undetected and not experiment.scored:
        _checks.warn(
            f"up to {share.max():.0%} of the frames were given up. "
            "Unless the limit on symbols is too low, the cause is probably the receiver's "
            "evidence, which stays below 0 in more noise than it is told of. Give the channel a "
            'log_likelihood and the decoder metric="likelihood", or stop on a CRC alone.'
        )


def likelihood_mismatch(experiment: Experiment, noise_levels: Iterable[float]) -> str:
    """Refuse a likelihood that cannot be used. Warn of one that is not ML, and return why."""
    code, channel, reason = experiment.code, experiment.channel, ""
    if experiment.scored and not channel._is_distance:
        check_likelihood(code, channel, experiment.symbols)
        reason = channel._approximation
    if experiment.scored and overridden(channel, "log_likelihood"):
        ordered = sorted(noise_levels)
        for noise_level in ordered[:: -(-len(ordered) // TESTED_NOISE_LEVELS) or 1]:
            noise = experiment.noise_at(noise_level)
            reason = reason or misfit_at(code, channel, noise, experiment.symbols)
    if reason:
        _checks.warn(
            f"{reason}. The result is therefore not exact ML, and confidences may be off.",
            _checks.LikelihoodWarning,
        )
    return reason


@contextlib.contextmanager
def watching_users_objects(experiment: Experiment) -> Iterator[None]:
    """Note what a run writes to them. Copies of a decoder should write nothing to the original."""
    channel, decoder = experiment.channel, getattr(experiment, "decoder", None)
    inner = None if experiment.source is channel else experiment.source
    with watched(channel), watched(inner), watched(decoder) as written:
        yield
    if written and getattr(experiment, "ensemble", False) and not overridden(decoder, "for_code"):
        _checks.warn(
            f"decoding wrote to {type(decoder).__name__}.{min(map(in_words, written))}, which the "
            f"copies for all frames share. If it changes any answer, so does the order of frames. "
            f"{ADVICE}."
        )


def warn_of_unseen_nodes(result: Result[Any, Any]) -> None:
    """A user's decoder that searches by its own means would seem to do no work."""
    decoder = result.experiment.decoder
    if (
        decoder.is_users
        and result._counts("node_frames").any()
        and not result._counts("nodes").any()
    ):
        _checks.warn(
            f"no nodes were counted for {type(decoder).__name__}. They are counted where its "
            "decode calls Tree.children or a built-in decoder. To search in threads of your own, "
            "make the Tree in decode and hand it to them."
        )
