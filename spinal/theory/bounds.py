"""The paper's upper bound on the frame error rate of ML decoding."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from .. import _checks
from .._checks import Floats
from ..noise import NoiseOptions
from ..schedules import Listed
from . import allocation, angles, union
from .base import SegmentBound
from .blocks import Blocks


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
        collisions: Also count wrong paths whose spine rejoins the sent one. If false, the bound is
            the paper's theorem, which a real code exceeds at high SNR.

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
    collisions: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.theta is not None:
            if self.N != 20:
                raise ValueError(f"give N or theta, not both; got N={_checks.show(self.N)}")
            _checks.assign(self, theta=(0.0, *angles.from_partition(self.theta).theta.tolist()))
        elif self.N is not None:
            _checks.assign(self, N=_checks.integer("N", self.N, 1, angles.MAX_ANGLES))

    @property
    def _kind(self) -> str:
        return "bound"

    @property
    def _details(self) -> dict[str, str]:
        angles = f"N={self.N}" if self.theta is None else f"{len(self.theta) - 1} listed angles"
        return {"angles": angles} | super()._details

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
            ValueError: If a frame has several fading blocks.
        """
        if self.channel.coherence > 1 and not self._one_fade:
            raise ValueError(
                "under block fading, best_schedule needs one fade a frame: otherwise a symbol's "
                "worth depends on the others that share its fade"
            )
        level = self._one_noise_level(NoiseOptions(snr_db, sigma, crossover, ebn0_db))
        minimum = _checks.integer("minimum", minimum, 0, self._length // self.code.segments)
        problem = self.code, self._length, minimum, self._log_g(level), self._angles
        counts = (allocation.allocate(*problem, each) for each in {False, self.collisions})
        found = [Listed(allocation.interleaved(each).tolist()) for each in counts]

        def bound(schedule: Listed) -> float:
            code = replace(self.code, schedule=schedule)
            return float(replace(self, code=code, passes=1, symbols=None)._log(level)[0])

        # The search goes by a new fade for every symbol, which can mislead it under one fade.
        return min(found, key=bound)

    @functools.cached_property
    def _angles(self) -> angles.Angles:
        if self.theta is not None:
            return angles.from_partition(self.theta[1:])
        return angles.quadrature() if self.N is None else angles.equally_spaced(self.N)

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
