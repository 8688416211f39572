"""Flat fading: y = h x + noise, under any law of h."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._likelihoods import scoring
from .._records import Law
from .base import Channel
from .link import Blocks, Seed


def unit_noise(
    rng: np.random.Generator, shape: tuple[int, ...], like: NDArray[Any]
) -> NDArray[Any]:
    """Gaussian values of unit variance, circular if `like` is complex."""
    noise: NDArray[Any] = rng.standard_normal(shape)
    if like.dtype.kind == "c":
        noise = (noise + 1j * rng.standard_normal(shape)) / math.sqrt(2)
    return noise


def received(x: NDArray[Any], h: NDArray[Any], sigma: float, noise: NDArray[Any]) -> NDArray[Any]:
    """h x + sigma noise, in the memory of `noise`."""
    noise *= sigma
    noise += h * x
    return noise[()]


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

    def _mgf(self, z: Floats) -> Floats:
        return np.exp(self._log_mgf(z))

    @abstractmethod
    def power_nodes(self) -> tuple[Floats, Floats]:
        """A fine discrete law of |h|^2 / omega, over which a function of the fade is averaged.

        Returns:
            Rising powers, and their chances. The built-in laws reach down to a chance of 1e-280 or
            a power of 1e-130.
        """

    @property
    @abstractmethod
    def _law(self) -> Law: ...

    @property
    def _turns(self) -> bool:
        """Whether a complex h has a uniform phase."""
        return self._law.name != "none"

    @property
    def _core_law(self) -> Law | None:
        return None if self._is_users else self._law

    @property
    def _beyond_theory(self) -> str:
        return super()._beyond_theory if self._is_users else ""

    def transmit(
        self, x: ArrayLike, sigma: float, *, rng: Seed = None
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Send symbols through the channel.

        For complex `x` the noise is split over I and Q, and a fading h has a uniform phase. Each
        call starts a new fading block, unless it goes through `open`.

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
        blocks = Blocks(self.memory(rng), x, self.coherence)
        h: NDArray[Any] = self._unit_power(rng, blocks.fresh)
        h = np.sqrt(h if self.omega == 1 else self.omega * h)
        noise = unit_noise(rng, x.shape, x)
        if x.dtype.kind == "c":
            h = h * np.exp(2j * np.pi * rng.random(blocks.fresh) * self._turns)
        h = blocks.spread(h)
        return received(x, h, sigma, noise), h

    def log_likelihood(self, y: Any, h: Any, x: Any, sigma: Any) -> Floats:
        """The log density of the Gaussian noise y - h x, elementwise.

        Args:
            y, h: What `transmit` returned.
            x: Constellation points.
            sigma: The noise's standard deviation. Its square is a symbol's whole noise variance.

        Returns:
            An array of the shape to which the arguments broadcast.
        """
        y, h, x, sigma = scoring.checked(y, h, x, sigma)
        return scoring.gaussian(y, h * x, sigma**2)

    def capacity(self, snr_db: ArrayLike, *, is_complex: bool = False) -> Floats:
        """Ergodic capacity in bits a symbol, for Gaussian input and h known to the receiver.

        Args:
            snr_db: A number or an array.
            is_complex: Whether symbols have two dimensions.

        Returns:
            The capacity at each SNR.

        Example:
            >>> from spinal import Rayleigh
            >>> round(float(Rayleigh().capacity(10)), 4)
            1.4533
        """
        self._need_capacity()
        snr = 10 ** (_checks.array_within("snr_db", snr_db, -1000, 1000) / 10)
        # E ln(1 + X) is the integral of exp(-s) (1 - E exp(-s X)) over ln s.
        step = 0.25
        s = np.exp(np.arange(-40 - math.log(snr.max(initial=1)), 4, step))
        nats = -np.expm1(self._log_mgf(snr[..., None] * s)) @ np.exp(-s) * step
        return np.asarray(nats / math.log(2) * (1 if is_complex else 0.5))[()]
