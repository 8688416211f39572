"""Warnings about links that run as asked, and whose numbers are right, but needlessly poor."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from ..results.experiments import Experiment
from ..results.rateless import RatelessResult
from ._routes.sources import FrameSource

NOTICEABLE = 0.1  # noise from the gain's error, as a share of the channel's own
MANY = 0.1  # of the frames
SAMPLED_FRAMES = 16


def warn_of_imperfect_gains(experiment: Experiment, snr_db: Iterable[float]) -> None:
    """An error in h acts as more noise, in proportion to the sent point's power."""
    channel, code = experiment.channel, experiment.code
    error = channel._source[1]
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


def warn_of_unheard_segments(result: RatelessResult) -> None:
    """A user's channel may lose whole segments."""
    share = result.given_up / np.maximum(result.frames, 1)
    if not (result.channel._is_users and (share > MANY).any()):
        return
    if len(unheard := _unheard_segments(result, int(share.argmax()))):
        _checks.warn(
            f"up to {share.max():.0%} of the frames were given up. The channel's losses fall in "
            f"step with the schedule, so that in most frames {len(unheard)} of the "
            f"{result.code.segments} segments are never heard: {_checks.show(unheard.tolist())}. "
            f"Change the length of a pass, now {result.code.symbols_per_pass} symbols, so that it "
            "shares no factor with the period of the losses."
        )
