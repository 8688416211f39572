"""How noisy a channel is: SNR, sigma, or crossover probability.

A *level* is the SNR in dB, or the crossover probability on the BSC.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Floats
from .channels import BSC, Channel, check_link
from .code import SpinalCode

SNR_DEFINITION = "omega * Var(constellation) / sigma^2"
SNR_RANGE = (-1000.0, 1000.0)


def axis_name(channel: Channel) -> str:
    return "crossover" if isinstance(channel, BSC) else "snr_db"


def sigma_for(power: float, snr_db: Any) -> Any:
    """The sigma that puts a signal of this power at `snr_db`."""
    return math.sqrt(power) * 10 ** (-snr_db / 20)


def noise_sigma(code: SpinalCode, channel: Channel, snr_db: ArrayLike) -> Any:
    """The sigma for which omega * Var(constellation) / sigma^2 is `snr_db`.

    Returns a float for a number and an array for an array.

    >>> from spinal import Rayleigh
    >>> round(noise_sigma(SpinalCode(n=8, k=2, c=8), Rayleigh(), snr_db=10), 3)
    23.369
    """
    check_link(code, channel)
    if isinstance(channel, BSC):
        raise ValueError("the BSC has no sigma or snr_db; it takes crossover=")
    snr_db = _checks.array_within("snr_db", snr_db, *SNR_RANGE)
    sigma = sigma_for(channel.omega * code.variance, snr_db)
    return sigma if np.ndim(sigma) else float(sigma)


def noise_levels(
    code: SpinalCode,
    channel: Channel,
    snr_db: ArrayLike | None,
    sigma: ArrayLike | None,
    crossover: ArrayLike | None,
    snr_range: tuple[float, float] = SNR_RANGE,
) -> Floats:
    """The levels that exactly one of the three arguments asks for."""
    if isinstance(channel, BSC):
        if snr_db is not None or sigma is not None or crossover is None:
            raise ValueError("the BSC takes crossover=, and neither snr_db nor sigma")
        return _checks.array_within("crossover", crossover, 0, 0.5)
    if crossover is not None:
        raise ValueError(f"crossover is for the BSC; {channel.label} takes snr_db or sigma")
    if _checks.exactly_one(snr_db=snr_db, sigma=sigma)[0] == "snr_db":
        return _checks.array_within("snr_db", snr_db, *snr_range)
    high, low = noise_sigma(code, channel, snr_range)
    values = _checks.array_within("sigma", sigma, low, high)
    snr = 20 * np.log10(noise_sigma(code, channel, 0) / values)
    return np.asarray(np.clip(snr, *snr_range))
