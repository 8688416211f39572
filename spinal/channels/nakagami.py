"""Nakagami-m fading."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._checks import Floats
from .._laws import nodes
from .._records import Law
from .flat import FadingChannel


@dataclass(frozen=True)
class Nakagami(FadingChannel):
    """Nakagami-m fading, the channel of the paper's Theorem 2.

    The power gain has the moment generating function (1 + omega z / m)^-m.

    Args:
        m: The shape, from 0.5 on. 1 is Rayleigh fading, and higher values fade less.
        omega: The mean square gain.
        coherence: The symbols that share a fade.

    Raises:
        ValueError: If a parameter is out of its range.

    Example:
        >>> import numpy as np
        >>> from spinal import Nakagami
        >>> y, h = Nakagami(m=2).transmit(np.ones(10**5), sigma=0.1, rng=1)
        >>> round(float(np.var(h**2)), 1)
        0.5
    """

    m: float
    omega: float = 1.0
    coherence: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.assign(self, m=_checks.real("m", self.m, 0.5, 1e6))

    @property
    def label(self) -> str:
        return self._labelled(f"Nakagami m={self.m:g}")

    @property
    def _law(self) -> Law:
        return Law("nakagami", self.m)

    def _unit_power(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_gamma(self.m, shape) / self.m

    def _log_mgf(self, z: Floats) -> Floats:
        return -self.m * np.log1p(z / self.m)

    def power_nodes(self) -> tuple[Floats, Floats]:
        return nodes.from_density(lambda t: self.m * (t - np.expm1(t)), self.m**-0.5)
