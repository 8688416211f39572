"""Rician fading."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._checks import Floats
from .._laws import nodes
from .._records import Law
from .flat import FadingChannel


@dataclass(frozen=True)
class Rician(FadingChannel):
    """Rician fading, the channel of the paper's Theorem 3.

    With u = omega z / (K + 1), the power gain has the moment generating function
    exp(-K u / (1 + u)) / (1 + u).

    Args:
        K: The power of the line of sight over the scattered power, not in dB. 0 is Rayleigh fading.
        omega: The mean square gain.
        coherence: The symbols that share a fade.

    Raises:
        ValueError: If a parameter is out of its range.

    Example:
        >>> from spinal import Rician
        >>> round(float(Rician(K=1).capacity(snr_db=10)), 2)
        1.5
    """

    K: float
    omega: float = 1.0
    coherence: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.assign(self, K=_checks.real("K", self.K, 0, 1e12))

    @property
    def label(self) -> str:
        return self._labelled(f"Rician K={self.K:g}")

    @property
    def _law(self) -> Law:
        return Law("rician", self.K)

    def _unit_power(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        along, across = rng.standard_normal((2, *shape))
        return np.asarray(((along + math.sqrt(2 * self.K)) ** 2 + across**2) / (2 * self.K + 2))

    def _log_mgf(self, z: Floats) -> Floats:
        u = z / (self.K + 1)
        return -np.log1p(u) - self.K * (u / (1 + u))

    def power_nodes(self) -> tuple[Floats, Floats]:
        from scipy.special import i0e

        def log_density(t: Floats) -> Floats:
            size, direct = math.sqrt(self.K + 1) * np.exp(t / 2), math.sqrt(self.K)
            return np.asarray(t - (size - direct) ** 2 + np.log(i0e(2 * size * direct)))

        return nodes.from_density(log_density, math.sqrt(2 * self.K + 1) / (self.K + 1))
