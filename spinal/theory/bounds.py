"""The paper's upper bound on the frame error rate of ML decoding."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .. import _checks
from .._checks import Floats
from ..noise import NoiseOptions
from ..schedules import Listed
from . import allocation, angles, union
from .base import CollisionFloorWarning, SegmentBound
from .blocks import Blocks

__all__ = ["CollisionFloorWarning", "UpperBound"]

MAX_REJOINING = 1024  # segments, for collisions over several blocks


@dataclass(frozen=True)
class UpperBound(SegmentBound):
    """The paper's upper bound on the frame error rate of ML decoding, averaged over hashes.

    Call it with the noise to get its value. It is 1 - prod_a (1 - epsilon_a), with

        epsilon_a = min(1, (2^k - 1) 2^(n - ak) sum_r b_r g(theta_r)^L_a),

    where L_a counts the symbols sent from segments a and later (Chen, Li and Wu, Theorems 1 to 3).
    With one fade a frame, the bound without fading is averaged over it. With several blocks,
    g^L_a becomes a product over them.

    Args:
        code, channel: The `SpinalCode`, and the `Channel` that it is sent over.
        passes, symbols: How much of the stream is sent. Give one.
        N: The number of equally spaced angles, or None for the integral itself.
        theta: Any partition of [0, pi / 2], in place of `N`.
        collisions: Also count wrong paths whose spine rejoins the sent one.

    Raises:
        ValueError: If the channel's law is not known, or its gains are correlated or imperfectly
            known.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, UpperBound
        >>> bound = UpperBound(SpinalCode(n=8, k=2, c=8), Rayleigh(), passes=6)
        >>> bound.log10(snr_db=[10, 20]).round(3)
        array([-2.029, -4.336])
    """

    _: KW_ONLY
    N: int | None = 20
    theta: Sequence[float] | None = None
    collisions: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.flag("collisions", self.collisions)
        if self.theta is not None:
            if self.N != 20:
                raise ValueError(f"give N or theta, not both; got N={_checks.show(self.N)}")
            _checks.assign(self, theta=(0.0, *angles.from_partition(self.theta).theta.tolist()))
        elif self.N is not None:
            _checks.assign(self, N=_checks.integer("N", self.N, 1, angles.MAX_ANGLES))
        several = 1 < self.channel.coherence < self._length
        if self.collisions and several and self.code.segments > MAX_REJOINING:
            raise ValueError(
                f"collisions=True over several fading blocks needs n / k of at most "
                f"{MAX_REJOINING}, not {self.code.segments}: it visits every pair of segments"
            )

    @property
    def kind(self) -> str:
        return "bound"

    @property
    def _details(self) -> dict[str, str]:
        angles = f"N={self.N}" if self.theta is None else f"{len(self.theta) - 1} listed angles"
        return {"angles": angles, "collisions": ("with collisions" if self.collisions else "")}

    def best_schedule(
        self,
        snr_db: float | None = None,
        *,
        sigma: float | None = None,
        crossover: float | None = None,
        ebn0_db: float | None = None,
        minimum: int = 1,
    ) -> Listed:
        """The share of this bound's symbols that lowers it most, as one pass of a schedule.

        The bound assumes ML decoding, which favours the last segment without limit. A beam decoder
        needs enough symbols on every level. `design_schedule` makes a schedule for a real decoder.

        Args:
            snr_db, sigma, crossover, ebn0_db: One noise level. Give one of them.
            minimum: The fewest symbols for any segment.

        Returns:
            A `Listed` schedule, whose one pass is the whole frame.

        Raises:
            ValueError: Under block fading, unless there is one fade and `collisions` is false.
        """
        if self.channel.coherence > 1 and (self.collisions or not self._one_fade):
            raise ValueError(
                "under block fading, best_schedule needs one fade a frame and collisions=False: "
                "otherwise a symbol's worth depends on the others that share its fade"
            )
        log_factor = self._log_g(
            self._one_noise_level(NoiseOptions(snr_db, sigma, crossover, ebn0_db))
        )
        minimum = _checks.integer("minimum", minimum, 0, self._length // self.code.segments)
        counts = allocation.allocate(
            self.code, self._length, minimum, log_factor, self._angles, self.collisions
        )
        return Listed(allocation.interleaved(counts).tolist())

    @functools.cached_property
    def _angles(self) -> angles.Angles:
        if self.theta is not None:
            return angles.from_partition(self.theta[1:])
        return angles.quadrature() if self.N is None else angles.equally_spaced(self.N)

    @property
    def _counts_collisions(self) -> bool:
        return self.collisions

    def _log_g(self, noise_levels: Floats) -> Floats:
        return union.log_g(self.code, self.channel, noise_levels, self._angles.theta)

    def _unfaded_log_g(self, log_snr: Floats) -> Floats:
        return union.log_g_without_fading(self.code, log_snr, self._angles.theta)

    def _log_terms(self, log_factor: Floats, counts: allocation.Counts) -> Floats:
        return union.log_terms(
            self.code, counts, log_factor, self._angles, collisions=self.collisions
        )

    def _log_block_terms(self, blocks: Blocks, log_snr: Floats, chance: Floats) -> Floats:
        total = np.full(self.code.segments, -np.inf)
        for part in blocks.batches(len(self._angles.theta)):
            some = angles.Angles(self._angles.theta[part], self._angles.weight[part])
            log_factor = union.log_g_without_fading(self.code, log_snr, some.theta)
            moments = blocks.log_moments(log_factor.T, chance)
            terms = union.log_block_terms(
                self.code, blocks, moments, some, collisions=self.collisions
            )
            total = np.logaddexp(total, terms)
        return total

    def _floor(self, counts: allocation.Counts, erased: float) -> float:
        return union.floor(self.code, counts, erased, collisions=self.collisions)
