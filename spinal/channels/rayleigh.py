"""Rayleigh fading."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Floats
from .._laws import nodes
from .._records import Law
from .flat import FadingChannel


@dataclass(frozen=True)
class Rayleigh(FadingChannel):
    """Rayleigh fading, the channel of the paper's Theorem 1.

    The power gain is exponential, with the moment generating function 1 / (1 + omega z).

    Args:
        omega: The mean square gain.
        coherence: The symbols that share a fade.

    Raises:
        ValueError: If a parameter is out of its range.

    Example:
        >>> import numpy as np
        >>> from spinal import Rayleigh
        >>> y, h = Rayleigh().transmit(np.ones(10**5), sigma=0.1, rng=1)
        >>> round(float(np.mean(h**2)), 1)
        1.0
    """

    omega: float = 1.0
    coherence: int = 1

    @property
    def label(self) -> str:
        return self._labelled("Rayleigh")

    @property
    def _law(self) -> Law:
        return Law("rayleigh")

    def _unit_power(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_exponential(shape)

    def _log_mgf(self, z: Floats) -> Floats:
        return -np.log1p(z)

    def _mgf(self, z: Floats) -> Floats:
        return 1 / (1 + z)

    def power_nodes(self) -> tuple[Floats, Floats]:
        return nodes.from_density(lambda t: t - np.exp(t), 1)
