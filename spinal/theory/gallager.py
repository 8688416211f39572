"""Gallager's random-coding bound, applied to each segment of a Spinal code."""

from __future__ import annotations

import functools
import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .. import _checks
from .._checks import Floats
from . import geometry, information, union
from .allocation import Counts
from .base import SegmentBound
from .blocks import Blocks

RHOS = np.linspace(0, 1, 129) ** 2  # long codes near capacity need fine steps near 0
RIGHT_ANGLE = np.array([np.pi / 2])


@dataclass(frozen=True)
class GallagerBound(SegmentBound):
    """Gallager's random-coding bound on the frame error rate, applied to each segment.

    Call it with the noise to get its value. It is 1 - prod_a (1 - epsilon_a), with

        epsilon_a = min(1, M_a^rho exp(-L_a E0(rho))),   M_a = 2^(k (n/k - a + 1)),

    where L_a counts the symbols sent from segments a and later. This is the earlier bound that Li,
    Chen, Wu, Lee and Sun compare theirs with. It is looser than `UpperBound` at high SNR, and with
    the best rho much tighter for a long code near capacity.

    Args:
        code, channel: The `SpinalCode`, and the `Channel` that it is sent over.
        passes, symbols: How much of the stream is sent. Give one.
        rho: From 0 to 1. The authors take 1; None takes the best for each segment.

    Raises:
        ValueError: If the channel's law is not known, or its gains are correlated or imperfectly
            known.

    Example:
        >>> from spinal import AWGN, GallagerBound, PassByPass, SpinalCode
        >>> code = SpinalCode(n=256, k=4, c=6, schedule=PassByPass(tail=8))
        >>> f"{GallagerBound(code, AWGN(), passes=4)(snr_db=7):.1e}"
        '3.1e-06'
    """

    _: KW_ONLY
    rho: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rho is not None:
            _checks.assign(self, rho=_checks.real("rho", self.rho, 0, 1))
        if self.rho != 1:
            geometry.check_size("GallagerBound with rho below 1", self.code)

    @property
    def kind(self) -> str:
        return "Gallager bound"

    @property
    def _details(self) -> dict[str, str]:
        return {"rho": "best rho" if self.rho is None else f"rho={self.rho:g}"}

    @functools.cached_property
    def _rhos(self) -> Floats:
        return RHOS if self.rho is None else np.array([self.rho])

    def _log_g(self, noise_levels: Floats) -> Floats:
        if self.rho == 1:  # Bhattacharyya's factor, which is the paper's g at pi / 2
            return union.log_g(self.code, self.channel, noise_levels, RIGHT_ANGLE)
        return -information.e0(self.code, self.channel, noise_levels, self._rhos)

    def _unfaded_log_g(self, log_snr: Floats) -> Floats:
        if self.rho == 1:
            return union.log_g_without_fading(self.code, log_snr, RIGHT_ANGLE)
        return -information.unfaded(self.code.constellation, self.code.c).e0(log_snr, self._rhos)

    def _log_competitors(self, rho: Floats) -> Floats:
        """log M_a^rho by rho and segment."""
        return np.outer(rho, math.log(2) * (self.code.n - self.code._starts[:-1]))

    def _log_terms(self, log_factor: Floats, counts: Counts) -> Floats:
        after = np.cumsum(counts[::-1])[::-1].astype(float)
        out = np.full((len(log_factor), self.code.segments), np.inf)
        for rho, factor in zip(self._rhos, log_factor.T, strict=True):
            np.minimum(out, self._log_competitors(rho) + np.outer(factor, after), out=out)
        return out

    def _log_block_terms(self, blocks: Blocks, log_snr: Floats, chance: Floats) -> Floats:
        log_factor, best = self._unfaded_log_g(log_snr).T, np.full(self.code.segments, np.inf)
        for part in blocks.batches(len(log_factor)):
            products = blocks.log_products(blocks.log_moments(log_factor[part], chance))
            best = np.minimum(best, (self._log_competitors(self._rhos[part]) + products).min(0))
        return best

    def _floor(self, counts: Counts, erased: float) -> float:
        repeats = np.unique(self.code.points, return_counts=True)[1]
        sizes, often = np.unique(repeats / 2**self.code.c, return_counts=True)
        equal = often @ sizes[:, None] ** (1 + self._rhos)
        log_factor = np.log(erased + (1 - erased) * equal)[None]
        return math.exp(union.log_union(self._log_terms(log_factor, counts))[0])
