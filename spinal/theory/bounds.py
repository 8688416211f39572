"""The paper's upper bound on the frame error rate of ML decoding."""

from __future__ import annotations

import bisect
import functools
import math
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from ..channels import BSC, Channel, check_link
from ..code import SpinalCode, symbols_by_segment
from ..curves import Curve, link_facts
from ..noise import SNR_RANGE, axis_name, noise_levels
from ..schedules import MAX_SYMBOLS, Listed
from . import allocation, angles, union

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CollisionFloorWarning(UserWarning):
    """The paper's bound was evaluated below the error floor that hash collisions set."""


@dataclass(frozen=True)
class UpperBound:
    """P_e <= 1 - prod_a (1 - epsilon_a), averaged over hash functions.

    epsilon_a = min(1, (2^k - 1) 2^(n - ak) sum_r b_r g(theta_r)^L_a), where L_a counts the
    symbols sent from segments a and later (Chen, Li and Wu, Theorems 1 to 3).

    Args:
        passes, symbols: How much of the stream is sent. Give one.
        N: The number of equally spaced angles, or None for the integral itself.
        theta: Any partition of [0, pi / 2], in place of `N`.
        collisions: Also count wrong paths whose spine rejoins the sent one.

    Calls take `snr_db` or `sigma`, or `crossover` on the BSC, and keep their shape.

    >>> from spinal import Rayleigh
    >>> bound = UpperBound(SpinalCode(n=8, k=2, c=8), Rayleigh(), passes=6)
    >>> bound.log10(snr_db=[10, 20]).round(3)
    array([-2.029, -4.336])
    """

    code: SpinalCode
    channel: Channel
    passes: int | None = None
    _: KW_ONLY
    symbols: int | None = None
    N: int | None = 20
    theta: Sequence[float] | None = None
    collisions: bool = False

    def __post_init__(self) -> None:
        check_link(self.code, self.channel)
        if self.channel.coherence > 1:
            raise ValueError(
                f"UpperBound needs coherence=1, not {self.channel.coherence}: its proof takes an "
                "independent h for every symbol, and under block fading the true error rate can "
                "be far above it. Use ensemble_fer or simulate."
            )
        self.code.length(passes=self.passes, symbols=self.symbols, least=1)
        _checks.flag("collisions", self.collisions)
        if self.theta is not None:
            if self.N != 20:
                raise ValueError(f"give N or theta, not both; got N={_checks.show(self.N)}")
            _checks.assign(self, theta=(0.0, *angles.from_partition(self.theta).theta.tolist()))
        elif self.N is not None:
            _checks.assign(self, N=_checks.integer("N", self.N, 1, angles.MAX_ANGLES))

    def __call__(
        self,
        snr_db: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
    ) -> Floats:
        """The bound. It underflows to 0 below about 1e-308, where `log10` does not."""
        return np.exp(self._evaluate(self._levels(snr_db, sigma, crossover))[0])

    def log10(
        self,
        snr_db: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
    ) -> Floats:
        """The bound's logarithm to base 10."""
        return self._evaluate(self._levels(snr_db, sigma, crossover))[0] / math.log(10)

    def segments(
        self,
        snr_db: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
    ) -> Floats:
        """epsilon_a on a last axis of n / k: each segment's bound on being the first wrong one."""
        return np.exp(np.minimum(self._evaluate(self._levels(snr_db, sigma, crossover))[1], 0))

    @property
    def floor(self) -> float:
        """This bound's limit at infinite SNR."""
        return math.exp(self._log_floor(plain=True, collisions=self.collisions))

    @functools.cached_property
    def collision_floor(self) -> float:
        """The part of the floor that hash collisions cause, whether or not they are counted."""
        return math.exp(self._log_floor(plain=False, collisions=True))

    def required_snr(self, fer: float) -> float:
        """The SNR in dB at which the bound falls to `fer`."""
        from scipy.optimize import brentq

        if isinstance(self.channel, BSC):
            raise ValueError("the BSC has no SNR; use required_passes(fer, crossover=...)")
        target = self._target(fer, max(self.floor, self.collision_floor))

        def excess(snr_db: float) -> float:
            return self._log_bound(self._log_g(np.array([snr_db])), self._counts) - target

        low, high = SNR_RANGE
        if excess(low) <= 0:
            return -math.inf
        if excess(high) > 0:
            raise ValueError(f"the bound stays above fer={fer:g} at every SNR up to {high:g} dB")
        return float(brentq(excess, low, high, xtol=1e-9, maxiter=500))

    def required_passes(
        self,
        fer: float,
        snr_db: float | None = None,
        *,
        sigma: float | None = None,
        crossover: float | None = None,
    ) -> int:
        """The fewest passes that bring the bound to `fer`, whatever its own `passes`."""
        log_factor = self._log_g(self._one_level(snr_db, sigma, crossover))
        each = symbols_by_segment(self.code, self.code.symbols_per_pass)
        most = MAX_SYMBOLS // self.code.symbols_per_pass
        endless = UpperBound(self.code, self.channel, most, collisions=self.collisions)
        target = self._target(fer, max(endless.floor, endless.collision_floor))
        passes = 1 + bisect.bisect_left(
            range(1, most + 1), True, key=lambda p: self._log_bound(log_factor, p * each) <= target
        )
        if passes > most:
            raise ValueError(f"the bound stays above fer={fer:g} up to the limit of {most} passes")
        return passes

    def best_schedule(
        self,
        snr_db: float | None = None,
        *,
        sigma: float | None = None,
        crossover: float | None = None,
        minimum: int = 1,
    ) -> Listed:
        """The share of this bound's symbols that lowers it most, as one pass of a schedule.

        The bound assumes ML decoding, which favours the last segment without limit. A beam
        decoder needs enough symbols on every level: say how many with `minimum`.
        """
        log_factor = self._log_g(self._one_level(snr_db, sigma, crossover))
        symbols = int(self._counts.sum())
        minimum = _checks.integer("minimum", minimum, 0, symbols // self.code.segments)
        counts = allocation.allocate(
            self.code, symbols, minimum, log_factor, self._angles, self.collisions
        )
        return Listed(allocation.interleaved(counts).tolist())

    def plot(
        self,
        snr_db: ArrayLike | None = None,
        ax: Axes | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
        **style: Any,
    ) -> Axes:
        """Draw the bound as a line; `style` goes to Matplotlib."""
        from .. import plotting

        levels = np.sort(self._levels(snr_db, sigma, crossover), axis=None)
        angles = f"N={self.N}" if self.theta is None else f"{len(self.theta) - 1} listed angles"
        curve = Curve(
            f"{self.channel.label}, bound",
            "bound",
            axis_name(self.channel),
            link_facts(self.code, self.channel, int(self._counts.sum())),
            {"angles": angles, "collisions": "with collisions" * self.collisions},
        )
        return plotting.curve(ax, curve, levels, np.exp(self._evaluate(levels)[0]), style)

    @functools.cached_property
    def _angles(self) -> angles.Angles:
        if self.theta is not None:
            return angles.from_partition(self.theta[1:])
        return angles.quadrature() if self.N is None else angles.equally_spaced(self.N)

    @functools.cached_property
    def _counts(self) -> allocation.Counts:
        symbols = self.code.length(passes=self.passes, symbols=self.symbols)
        return symbols_by_segment(self.code, symbols)

    def _levels(self, *noise: ArrayLike | None) -> Floats:
        snr_db, sigma, crossover = noise
        return noise_levels(self.code, self.channel, snr_db, sigma, crossover)

    def _one_level(self, *noise: float | None) -> Floats:
        levels = self._levels(*noise)
        if levels.size != 1:
            raise ValueError(f"give one snr_db, sigma or crossover, not {levels.size}")
        return levels.reshape(1)

    def _log_g(self, levels: Floats) -> Floats:
        return union.log_g(self.code, self.channel, levels, self._angles.theta)

    def _log_terms(self, log_factor: Floats, counts: allocation.Counts) -> Floats:
        return union.log_terms(
            self.code, counts, log_factor, self._angles, collisions=self.collisions
        )

    def _log_bound(self, log_factor: Floats, counts: allocation.Counts) -> float:
        return float(union.log_union(self._log_terms(log_factor, counts))[0])

    def _log_floor(self, **parts: bool) -> float:
        flat = angles.equally_spaced(1)
        log_factor = union.log_g_without_noise(self.code, flat.theta)
        terms = union.log_terms(self.code, self._counts, log_factor, flat, **parts)
        return float(union.log_union(terms)[0])

    def _target(self, fer: float, floor: float) -> float:
        fer = _checks.real("fer", fer, 0, 1, exclusive=True)
        if fer <= floor:
            raise ValueError(
                f"fer={fer:g} is out of reach: equal codewords and hash collisions put a floor of "
                f"{floor:.3g} under this code. More symbols or a larger c lower the first, and a "
                f"larger v than {self.code.v} the second."
            )
        return math.log(fer)

    def _evaluate(self, levels: Floats) -> tuple[Floats, Floats]:
        """The logs of the bound and of its terms."""
        terms = self._log_terms(self._log_g(levels.ravel()), self._counts)
        total = union.log_union(terms)
        if not self.collisions and (np.exp(total) < self.collision_floor).any():
            warnings.warn(
                f"the bound ignores hash collisions, which at v={self.code.v} put a floor of "
                f"{self.collision_floor:.2g} under this code; pass collisions=True or raise v",
                CollisionFloorWarning,
                stacklevel=3,
            )
        return total.reshape(levels.shape), terms.reshape(*levels.shape, self.code.segments)
