"""Channels: y = h x + noise under each fading law, and the binary symmetric channel."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks
from ._checks import Floats
from .code import MAX_C, SpinalCode

Seed = int | np.random.Generator | np.random.SeedSequence | None


class Channel(ABC):
    """The base of all channels."""

    omega: float
    coherence: int

    @property
    @abstractmethod
    def label(self) -> str:
        """A name for tables and legends."""

    @property
    def _law(self) -> tuple[str, float]:
        """The fading law and its shape, as the core knows them."""
        return "none", 1.0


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
            h = h * np.exp(2j * np.pi * rng.random(blocks) * (self._law[0] != "none"))
        if self.coherence > 1:
            h = h[..., np.arange(symbols) // self.coherence]
        h = h.reshape(x.shape)
        return h * x + sigma * noise, h

    def capacity(self, snr_db: ArrayLike, *, is_complex: bool = False) -> Floats:
        """Ergodic capacity in bits a symbol, for Gaussian input and h known to the receiver.

        >>> round(float(Rayleigh().capacity(10)), 4)
        1.4533
        """
        snr = 10 ** (_checks.array_within("snr_db", snr_db, -1000, 1000) / 10)
        # E ln(1 + X) is the integral of exp(-s) (1 - E exp(-s X)) over ln s.
        step = 0.25
        s = np.exp(np.arange(-40 - math.log(snr.max(initial=1)), 4, step))
        nats = -np.expm1(self._log_mgf(snr[..., None] * s)) @ np.exp(-s) * step
        return np.asarray(nats / math.log(2) * (1 if is_complex else 0.5))[()]


@dataclass(frozen=True)
class AWGN(FadingChannel):
    """No fading: h = sqrt(omega), so `coherence` changes nothing."""

    omega: float = 1.0
    coherence: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.assign(self, coherence=1)

    @property
    def label(self) -> str:
        return self._labelled("AWGN")

    def _unit_power(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return np.ones(shape)

    def _log_mgf(self, z: Floats) -> Floats:
        return -z


@dataclass(frozen=True)
class Rayleigh(FadingChannel):
    """Rayleigh fading, with M(z) = 1 / (1 + omega z): the paper's Theorem 1."""

    omega: float = 1.0
    coherence: int = 1

    @property
    def label(self) -> str:
        return self._labelled("Rayleigh")

    @property
    def _law(self) -> tuple[str, float]:
        return "rayleigh", 1.0

    def _unit_power(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_exponential(shape)

    def _log_mgf(self, z: Floats) -> Floats:
        return -np.log1p(z)

    def _mgf(self, z: Floats) -> Floats:
        return 1 / (1 + z)


@dataclass(frozen=True)
class Nakagami(FadingChannel):
    """Nakagami-m fading, with M(z) = (1 + omega z / m)^-m: the paper's Theorem 2."""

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
    def _law(self) -> tuple[str, float]:
        return "nakagami", self.m

    def _unit_power(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return rng.standard_gamma(self.m, shape) / self.m

    def _log_mgf(self, z: Floats) -> Floats:
        return -self.m * np.log1p(z / self.m)


@dataclass(frozen=True)
class Rician(FadingChannel):
    """Rician fading, where `K` is direct over scattered power: the paper's Theorem 3.

    With u = omega z / (K + 1), M(z) = exp(-K u / (1 + u)) / (1 + u).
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
    def _law(self) -> tuple[str, float]:
        return "rician", self.K

    def _unit_power(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        along, across = rng.standard_normal((2, *shape))
        return np.asarray(((along + math.sqrt(2 * self.K)) ** 2 + across**2) / (2 * self.K + 2))

    def _log_mgf(self, z: Floats) -> Floats:
        u = z / (self.K + 1)
        return -np.log1p(u) - self.K * (u / (1 + u))


@dataclass(frozen=True)
class BSC(Channel):
    """The binary symmetric channel: each of a symbol's c bits flips independently.

    Sweeps take `crossover=` in place of `snr_db=`. Decode with `metric="hamming"`.
    """

    omega = 1.0
    coherence = 1

    @property
    def label(self) -> str:
        return "BSC"

    def transmit(
        self, x: ArrayLike, crossover: float, *, c: int = 1, rng: Seed = None
    ) -> tuple[NDArray[np.int64], None]:
        """Return the received c-bit integers, and None for h."""
        c = _checks.integer("c", c, 1, MAX_C)
        y = _checks.whole_array(f"x, with c={c},", x, 2**c - 1)
        crossover = _checks.real("crossover", crossover, 0, 0.5)
        rng = _checks.generator(rng)
        for bit in range(c):
            y ^= np.asarray(rng.random(y.shape) < crossover, np.int64) << bit
        return y, None

    def capacity(self, crossover: ArrayLike, *, c: int = 1) -> Floats:
        """c (1 - H(crossover)) bits a symbol."""
        from scipy.special import entr

        p = _checks.array_within("crossover", crossover, 0, 0.5)
        bits = 1 - (entr(p) + entr(1 - p)) / math.log(2)
        return np.asarray(_checks.integer("c", c, 1, MAX_C) * bits)[()]


def check_link(code: object, channel: object) -> None:
    """Check that `code` can be sent over `channel`."""
    constellation = _checks.instance("code", code, SpinalCode).constellation
    if not isinstance(channel, Channel):
        raise TypeError(
            f"channel must be a channel instance such as Rayleigh(), not {_checks.show(channel)}"
        )
    if isinstance(channel, BSC) and constellation != "uniform":
        raise ValueError("the BSC carries bits, so its code needs constellation='uniform'")
