"""Doppler fading."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._extending import overridden
from .._laws.doppler import Process
from .base import Channel
from .flat import received, unit_noise
from .link import Seed, continued
from .rician import Rician


@dataclass(frozen=True)
class Clarke(Channel):
    """Doppler fading, whose gain drifts from symbol to symbol.

    The gain is complex Gaussian, with autocorrelation J0(2 pi doppler lag). Real codes see its
    magnitude. Frames are independent.

    Args:
        doppler: The highest Doppler shift, in cycles a symbol.
        K: The power of a constant line of sight over the scattered power.
        omega: The mean square gain.

    Raises:
        ValueError: If a parameter is out of its range.

    Example:
        >>> import numpy as np
        >>> from spinal import Clarke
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
        direct = f", K={self.K:g}" if self.K > 0 else ""
        return self._labelled(f"Clarke doppler={self.doppler:g}{direct}")

    @property
    def _beyond_theory(self) -> str:
        return "under Doppler fading the gains are correlated, neither independent nor constant"

    @property
    def _has_capacity(self) -> bool:
        return not self._is_users or overridden(self, "capacity")

    def capacity(self, snr_db: ArrayLike, *, is_complex: bool = False) -> Floats:
        """Ergodic capacity in bits a symbol, which is that of `Rician(K)`.

        Args:
            snr_db: A number or an array.
            is_complex: Whether symbols have two dimensions.

        Returns:
            The capacity at each SNR.
        """
        self._need_capacity()
        return Rician(self.K).capacity(snr_db, is_complex=is_complex)

    def transmit(
        self, x: ArrayLike, sigma: float, *, rng: Seed = None
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Send symbols through the channel.

        Args:
            x: The symbols, on the last axis. Each row is a frame of its own.
            sigma: The noise's standard deviation. Its square is a symbol's whole noise variance.
            rng: A seed, or a NumPy Generator.

        Returns:
            y, and the gains h, both of the shape of `x`.

        Raises:
            ValueError: If a symbol is not finite, or `sigma` is negative.
        """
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

    def log_likelihood(self, y: Any, h: Any, x: Any, sigma: Any) -> Floats:
        """The log density of the Gaussian noise y - h x, elementwise.

        Args:
            y, h: What `transmit` returned.
            x: Constellation points.
            sigma: The noise's standard deviation. Its square is a symbol's whole noise variance.

        Returns:
            An array of the shape to which the arguments broadcast.
        """
        return Rician(self.K).log_likelihood(y, h, x, sigma)
