"""Warnings about links that run as asked, but whose numbers may not mean what they seem to."""

from __future__ import annotations

from collections.abc import Iterable

from .. import _checks
from ..channels import ImperfectCSI
from ..results.experiments import Experiment

NOTICEABLE = 0.1  # noise from the gain's error, as a share of the channel's own


def warn_of_imperfect_gains(experiment: Experiment, snr_db: Iterable[float]) -> None:
    """An error in h acts as more noise, in proportion to the sent point's power."""
    error, channel, code = 0.0, experiment.channel, experiment.code
    while isinstance(channel, ImperfectCSI):
        error, channel = error + channel.error, channel.channel
    if not error or (highest := max(snr_db, default=None)) is None:
        return
    offset = abs(code.points.mean()) ** 2 / code.variance
    excess = error * 10 ** (highest / 10)  # for centred points
    if offset > 0.1 and offset * excess > NOTICEABLE:
        _checks.warn(
            f"the code's points have a mean of {code.points.mean():.4g}, which the error in h "
            f"multiplies too, so that error does {1 + offset:.2g} times the harm that it would to "
            "centred points. For those, give SpinalCode the constellation "
            "code.points - code.points.mean()."
        )
    limit = getattr(experiment, "max_undetected", None)
    if limit and (1 + offset) * excess > NOTICEABLE:
        _checks.warn(
            f"max_undetected={limit:g} may not hold: at {highest:g} dB the error in h adds "
            f"{(1 + offset) * excess:.2g} times the channel's noise, and the receiver's confidence "
            "takes h for exact. Add a crc, or read the result's count of undetected errors."
        )
