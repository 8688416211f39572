"""How noisy a channel is: SNR, sigma, or crossover probability."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Floats
from ._metrics.euclidean import sigma_for
from .channels import BSC, Channel, check_link
from .code import SpinalCode

SNR_DEFINITION = "omega * Var(constellation) / sigma^2"
SNR_RANGE = (-1000.0, 1000.0)


def axis_name(channel: Channel) -> str:
    return channel._metric.axis


def noise_sigma(
    code: SpinalCode,
    channel: Channel,
    snr_db: ArrayLike | None = None,
    *,
    ebn0_db: ArrayLike | None = None,
    passes: int | None = None,
    symbols: int | None = None,
) -> Any:
    """The noise's standard deviation at an SNR.

    The SNR is omega * Var(constellation) / sigma^2.

    Args:
        code, channel: The link.
        snr_db, ebn0_db: The noise, as a number or an array. Give one.
        passes, symbols: The length, which `ebn0_db` needs.

    Returns:
        A float for a number, and an array for an array.

    Raises:
        ValueError: For the BSC, which has no sigma.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, noise_sigma
        >>> round(noise_sigma(SpinalCode(n=8, k=2, c=8), Rayleigh(), snr_db=10), 3)
        23.369
    """
    check_link(code, channel)
    if isinstance(channel, BSC):
        raise ValueError("the BSC has no sigma or snr_db; it takes crossover=")
    name, _ = _checks.exactly_one(snr_db=snr_db, ebn0_db=ebn0_db)
    given = name == "ebn0_db" or passes is not None or symbols is not None
    length = code.length(passes=passes, symbols=symbols, least=1) if given else None
    noise_levels = NoiseOptions(snr_db, ebn0_db=ebn0_db).levels(code, channel, length)
    sigma = sigma_for(channel.omega * code.variance, noise_levels)
    return sigma if np.ndim(sigma) else float(sigma)


def ebn0_shift(code: SpinalCode, symbols: int) -> float:
    """SNR less Eb/N0, in dB. A real symbol's noise is N0 / 2, and a complex one's N0."""
    return 10 * math.log10(code.n / symbols * (1 if code.is_complex else 2))


@dataclass(frozen=True)
class NoiseOptions:
    """The noise arguments of a call, of which the caller gives exactly one."""

    snr_db: ArrayLike | None = None
    sigma: ArrayLike | None = None
    crossover: ArrayLike | None = None
    ebn0_db: ArrayLike | None = None

    def axis(self, channel: Channel) -> str:
        """What the caller's curve is a function of."""
        return axis_name(channel) if self.ebn0_db is None else "ebn0_db"

    def levels(
        self,
        code: SpinalCode,
        channel: Channel,
        symbols: int | None,
        snr_range: tuple[float, float] = SNR_RANGE,
    ) -> Floats:
        """The levels asked for. `symbols` is None where the length is not fixed."""
        gaussian = {"snr_db": self.snr_db, "sigma": self.sigma, "ebn0_db": self.ebn0_db}
        if isinstance(channel, BSC):
            if self.crossover is None or any(value is not None for value in gaussian.values()):
                raise ValueError("the BSC takes crossover=, and not snr_db, sigma or ebn0_db")
            return _checks.array_within("crossover", self.crossover, 0, 0.5)
        if self.crossover is not None:
            raise ValueError(f"crossover is for the BSC; {channel.label} takes snr_db or sigma")
        if self.ebn0_db is None:
            del gaussian["ebn0_db"]
        name, value = _checks.exactly_one(**gaussian)
        _warn_if_swapped(name, value)
        if name == "snr_db":
            return _checks.array_within(name, value, *snr_range)
        if name == "sigma":
            high, low = noise_sigma(code, channel, snr_range)
            sigma = _checks.array_within(name, value, low, high)
            snr = 20 * np.log10(noise_sigma(code, channel, 0) / sigma)
        elif symbols is None:
            raise ValueError("ebn0_db needs a fixed number of symbols; give snr_db or sigma")
        else:
            shift = ebn0_shift(code, symbols)
            snr = _checks.array_within(name, value, *(end - shift for end in snr_range)) + shift
        return np.asarray(np.clip(snr, *snr_range))


def _warn_if_swapped(name: str, value: object) -> None:
    if isinstance(value, range) and 1 < value.stop - value.start < value.step:
        _checks.warn(
            f"{name}={value} is the one point {value.start}, since a range is (start, stop, "
            f"step); did you mean range({value.start}, {value.step + 1}, {value.stop})?",
            _checks.InputWarning,
        )
