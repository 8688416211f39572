"""A receiver that knows the gains only roughly."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike, NDArray

from .. import _checks
from ..extending import transmitted
from .base import Blocks, Channel, Seed, unit_noise
from .bsc import BSC


@dataclass(frozen=True)
class ImperfectCSI(Channel):
    """`channel`, with the receiver told h plus a Gaussian error, which it takes for the truth.

    The error has variance `error * omega`, and is drawn once for each fade. It is real for real
    codes and circular for complex ones.

    >>> from spinal import Rayleigh
    >>> ImperfectCSI(Rayleigh(coherence=4), error=0.02).label
    'Rayleigh, coherence=4, CSI error 0.02'
    """

    channel: Channel
    error: float = 0.01

    def __post_init__(self) -> None:
        if isinstance(_checks.instance("channel", self.channel, Channel), BSC):
            raise ValueError("channel must have gains to be unsure of, and the BSC has none")
        _checks.assign(
            self,
            error=_checks.real("error", self.error, 0, 1e6),
            omega=self.channel.omega,
            coherence=_checks.integer("coherence", self.channel.coherence, 1, 2**62),
        )

    @property
    def label(self) -> str:
        return f"{self.channel.label}, CSI error {self.error:g}"

    @property
    def beyond_theory(self) -> str:
        return "with imperfect CSI the receiver's rule is not ML"

    def stand_in(self) -> Channel:
        if self.is_users:
            return super().stand_in()
        inner = self.channel.stand_in()
        return self if inner is self.channel else ImperfectCSI(inner, self.error)

    def transmit(
        self, x: ArrayLike, sigma: float, *, rng: Seed = None
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return y, and the receiver's estimate of h."""
        x = _checks.finite_array("x", x, allow_complex=True)
        sigma = _checks.real("sigma", sigma, 0, 1e150)
        rng = _checks.generator(rng)
        blocks = Blocks(self.memory(rng), x, self.coherence)
        inner = self.channel
        if inner.is_users:
            y, h = transmitted(inner, x.copy(), sigma, rng=rng)
        else:
            y, h = inner.transmit(x, sigma, rng=rng)
        error = unit_noise(rng, blocks.fresh, x)
        error *= math.sqrt(self.error * self.omega)
        return y, blocks.spread(error) + (1 if h is None else h)
