"""Flat fading: y = h x + noise, under any law of h."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .base import Channel, Seed


class FadingChannel(Channel):
    """y = h x + noise, with E|h|^2 = `omega` and a new h every `coherence` symbols.

    A law supplies a sampler and its moment generating function.
    """

    def __post_init__(self) -> None:
        _checks.assign(
            self,
            omega=_checks.real("omega", self.omega, 1e-50, 1e50),
            coherence=_checks.integer("coherence", self.coherence, 1, 2**62),
        )

    @abstractmethod
    def _unit_power(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """Draw |h|^2 / omega."""

    @abstractmethod
    def _log_mgf(self, z: Floats) -> Floats:
        """log E[exp(-z |h|^2 / omega)]."""

    def log_mgf(self, z: Floats) -> Floats:
        """log E[exp(-z |h|^2 / omega)], from which the bounds follow."""
        return self._log_mgf(z)

    def mgf(self, z: Floats) -> Floats:
        """E[exp(-z |h|^2 / omega)]."""
        return np.exp(self._log_mgf(z))

    def power_nodes(self) -> tuple[Floats, Floats]:
        """A fine discrete law of |h|^2 / omega: rising powers, and their chances.

        What the moment generating function cannot give is averaged over these. The built-in
        laws reach down to a chance of 1e-280 or a power of 1e-130.
        """
        raise ValueError(
            f"{type(self).__name__} has no power_nodes(), the discrete law of |h|^2 / omega that "
            "this needs. Define it, or use simulate."
        )

    @property
    def _turns(self) -> bool:
        """Whether a complex h has a uniform phase. A subclass may name its law in `_law`."""
        return bool(getattr(self, "_law", [self.core_law.name])[0] != "none")

    def _labelled(self, name: str) -> str:
        omega = [f"omega={self.omega:g}"] * (self.omega != 1)
        return ", ".join([name, *omega, *[f"coherence={self.coherence}"] * (self.coherence > 1)])

    def transmit(
        self, x: ArrayLike, sigma: float, *, rng: Seed = None
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return y and h for the symbols on the last axis of `x`.

        `sigma`^2 is a symbol's whole noise variance. For complex `x` it is split over I
        and Q, and a fading h has a uniform phase. Each call starts a new fading block.
        """
        x = _checks.finite_array("x", x, allow_complex=True)
        sigma = _checks.real("sigma", sigma, 0, 1e150)
        rng = _checks.generator(rng)
        *batch, symbols = x.shape or (1,)
        blocks = (*batch, -(-symbols // self.coherence))
        h: NDArray[Any] = np.sqrt(self.omega * self._unit_power(rng, blocks))
        noise: NDArray[Any] = rng.standard_normal(x.shape)
        if x.dtype.kind == "c":
            noise = (noise + 1j * rng.standard_normal(x.shape)) / math.sqrt(2)
            h = h * np.exp(2j * np.pi * rng.random(blocks) * self._turns)
        if self.coherence > 1:
            h = h[..., np.arange(symbols) // self.coherence]
        h = h.reshape(x.shape)
        return h * x + sigma * noise, h

    def capacity(self, snr_db: ArrayLike, *, is_complex: bool = False) -> Floats:
        """Ergodic capacity in bits a symbol, for Gaussian input and h known to the receiver.

        >>> from spinal import Rayleigh
        >>> round(float(Rayleigh().capacity(10)), 4)
        1.4533
        """
        snr = 10 ** (_checks.array_within("snr_db", snr_db, -1000, 1000) / 10)
        # E ln(1 + X) is the integral of exp(-s) (1 - E exp(-s X)) over ln s.
        step = 0.25
        s = np.exp(np.arange(-40 - math.log(snr.max(initial=1)), 4, step))
        nats = -np.expm1(self._log_mgf(snr[..., None] * s)) @ np.exp(-s) * step
        return np.asarray(nats / math.log(2) * (1 if is_complex else 0.5))[()]
