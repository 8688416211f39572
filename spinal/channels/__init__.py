"""Channels, one class in each file, and the `Link` that keeps one open."""

from __future__ import annotations

from .. import _checks
from .._extending import overridden
from ..code import SpinalCode
from .awgn import AWGN
from .base import Channel
from .bsc import BSC
from .clarke import Clarke
from .fading import Fading
from .flat import FadingChannel
from .imperfect import ImperfectCSI
from .link import Link, Seed
from .nakagami import Nakagami
from .rayleigh import Rayleigh
from .rician import Rician

__all__ = [
    "AWGN",
    "BSC",
    "BUILT_IN",
    "Channel",
    "Clarke",
    "Fading",
    "FadingChannel",
    "ImperfectCSI",
    "Link",
    "Nakagami",
    "Rayleigh",
    "Rician",
    "Seed",
    "check_link",
    "check_theory",
]

# Result files and the command line know these by their class names and fields.
BUILT_IN: tuple[type[Channel], ...] = (
    Rayleigh,
    Nakagami,
    Rician,
    AWGN,
    BSC,
    Fading,
    Clarke,
    ImperfectCSI,
)


def check_link(code: object, channel: object) -> None:
    """Check that `code` can be sent over `channel`."""
    constellation = _checks.instance("code", code, SpinalCode).constellation
    if not isinstance(channel, Channel):
        raise TypeError(
            f"channel must be a channel instance such as Rayleigh(), not {_checks.show(channel)}"
        )
    if type(channel).transmit is Channel.transmit and not channel._is_users:
        raise TypeError(
            f"{type(channel).__name__} must define transmit(self, x, sigma, *, rng=None)"
        )
    if overridden(channel, "_unit_power", "_log_mgf"):
        raise TypeError(f"{type(channel).__name__} overrides a private law; give it to Fading")
    _checks.real(f"{type(channel).__name__}.omega", channel.omega, 1e-50, 1e50)
    if isinstance(channel, BSC) and constellation != "uniform":
        raise ValueError("the BSC carries bits, so its code needs constellation='uniform'")


def check_theory(name: str, channel: Channel) -> None:
    """Refuse a channel that the formulas behind `name` do not describe."""
    if reason := channel._beyond_theory:
        raise ValueError(
            f"{name} does not apply: {reason}. Count errors with simulate or simulate_rateless, "
            "or use ensemble_fer; those take any channel. For a law of your own with theory, use "
            "Fading(law)."
        )
