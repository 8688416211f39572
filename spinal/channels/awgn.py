"""Gaussian noise without fading."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._checks import Floats
from .._records import Law
from .flat import FadingChannel


@dataclass(frozen=True)
class AWGN(FadingChannel):
    """Additive white Gaussian noise, without fading.

    Args:
        omega: The square of the constant gain.
        coherence: Changes nothing, since the gain is constant.

    Raises:
        ValueError: If a parameter is out of its range.

    Example:
        >>> from spinal import AWGN
        >>> AWGN().transmit([1.0, 2.0], sigma=0)
        (array([1., 2.]), array([1., 1.]))
    """

    omega: float = 1.0
    coherence: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.assign(self, coherence=1)

    @property
    def label(self) -> str:
        return self._labelled("AWGN")

    @property
    def _law(self) -> Law:
        return Law("none")

    def _unit_power(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return np.ones(shape)

    def _log_mgf(self, z: Floats) -> Floats:
        return -z

    def power_nodes(self) -> tuple[Floats, Floats]:
        return np.ones(1), np.ones(1)
