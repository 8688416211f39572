"""Channels, one class in each file."""

from __future__ import annotations

from .. import _checks
from ..code import SpinalCode
from .awgn import AWGN
from .base import Channel, Seed
from .bsc import BSC
from .flat import FadingChannel
from .nakagami import Nakagami
from .rayleigh import Rayleigh
from .rician import Rician

__all__ = [
    "AWGN",
    "BSC",
    "BUILT_IN",
    "Channel",
    "FadingChannel",
    "Nakagami",
    "Rayleigh",
    "Rician",
    "Seed",
    "check_link",
]

# Result files and the command line know these by their class names and fields.
BUILT_IN: tuple[type[Channel], ...] = (Rayleigh, Nakagami, Rician, AWGN, BSC)


def check_link(code: object, channel: object) -> None:
    """Check that `code` can be sent over `channel`."""
    constellation = _checks.instance("code", code, SpinalCode).constellation
    if not isinstance(channel, Channel):
        raise TypeError(
            f"channel must be a channel instance such as Rayleigh(), not {_checks.show(channel)}"
        )
    if isinstance(channel, BSC) and constellation != "uniform":
        raise ValueError("the BSC carries bits, so its code needs constellation='uniform'")
