"""Doppler fading."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from ..extending import overridden
from .base import Channel, Seed, continued, received, unit_noise
from .doppler import Process
from .rician import Rician


@dataclass(frozen=True)
class Clarke(Channel):
    """A complex Gaussian gain with autocorrelation J0(2 pi `doppler` lag), the lag in symbols.

    `K` adds a constant line of sight, as its power over the scattered power. Real codes see the
    gain's magnitude. Frames are independent.

    >>> y, h = Clarke(doppler=0.001).transmit(np.ones(2), sigma=0, rng=1)
    >>> bool(abs(h[1] - h[0]) < 0.02)
    True
    """

    doppler: float = 0.01
    K: float = 0.0
    omega: float = 1.0

    def __post_init__(self) -> None:
        law = Rician(self.K, self.omega)
        doppler = _checks.real("doppler, in cycles a symbol,", self.doppler, 0, 1)
        _checks.assign(self, doppler=doppler, K=law.K, omega=law.omega)

    @property
    def label(self) -> str:
        direct = f", K={self.K:g}" * (self.K > 0)
        return self._labelled(f"Clarke doppler={self.doppler:g}{direct}")

    @property
    def beyond_theory(self) -> str:
        return "under Doppler fading the gains are correlated, neither independent nor constant"

    @property
    def has_capacity(self) -> bool:
        return not self.is_users or overridden(self, "capacity")

    def capacity(self, snr_db: ArrayLike, *, is_complex: bool = False) -> Floats:
        """Ergodic capacity in bits a symbol, which is that of `Rician(K)`."""
        self._need_capacity()
        return Rician(self.K).capacity(snr_db, is_complex=is_complex)

    def transmit(
        self, x: ArrayLike, sigma: float, *, rng: Seed = None
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return y and h for the symbols on the last axis of `x`."""
        x = _checks.finite_array("x", x, allow_complex=True)
        sigma = _checks.real("sigma", sigma, 0, 1e150)
        rng = _checks.generator(rng)
        *batch, symbols = x.shape or (1,)
        memory = self.memory(rng)
        start = continued(memory, x)
        process = memory.setdefault("process", Process(2 * math.prod(batch), self.doppler))
        parts = process.values(rng, start, symbols).reshape(2, x.size)
        parts *= math.sqrt(self.omega / (2 * self.K + 2))
        parts[0] += math.sqrt(self.omega * self.K / (self.K + 1))
        if x.dtype.kind == "c":
            h = parts[0] + 1j * parts[1]
        else:
            parts *= parts
            h = np.sqrt(parts[0] + parts[1])
        h = h.reshape(x.shape)
        return received(x, h, sigma, unit_noise(rng, x.shape, x)), h
