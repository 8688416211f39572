"""Gallager's random-coding bound, applied to each segment of a Spinal code."""

from __future__ import annotations

import functools
import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from .. import _checks
from .._checks import Floats
from ..channels import Channel
from ..code import SpinalCode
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
        collisions: Also count wrong paths whose spine rejoins the sent one.

    Raises:
        ValueError: If the channel's law is not known, or its gains are correlated or imperfectly
            known.

    Example:
        >>> from spinal import AWGN, GallagerBound, PassByPass, SpinalCode
        >>> code = SpinalCode(n=256, k=4, c=6, v=64, schedule=PassByPass(tail=8))
        >>> f"{GallagerBound(code, AWGN(), passes=4)(snr_db=7):.1e}"
        '3.1e-06'
    """

    _: KW_ONLY
    rho: float | None = None
    collisions: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rho is not None:
            _checks.assign(self, rho=_checks.real("rho", self.rho, 0, 1))
        if self.rho != 1:
            geometry.check_size("GallagerBound with rho below 1", self.code)

    @property
    def _kind(self) -> str:
        return "Gallager bound"

    @property
    def _details(self) -> dict[str, str]:
        return {"rho": "best rho" if self.rho is None else f"rho={self.rho:g}"} | super()._details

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
        plain, rejoining = np.full((2, len(log_factor), self.code.segments), np.inf)
        for rho, factor in zip(self._rhos, log_factor.T, strict=True):
            np.minimum(plain, self._log_competitors(rho) + np.outer(factor, after), out=plain)
            if self.collisions:
                paths = union.log_rejoining(self.code, after, factor, np.array([rho]))
                np.minimum(rejoining, paths, out=rejoining)
        return self._joined(plain, rejoining)

    def _log_block_terms(self, blocks: Blocks, log_snr: Floats, chance: Floats) -> Floats:
        log_factor = self._unfaded_log_g(log_snr).T
        plain, rejoining = np.full((2, self.code.segments), np.inf)
        for part in blocks.batches(len(log_factor)):
            moments, rho = blocks.log_moments(log_factor[part], chance), self._rhos[part]
            plain = np.minimum(
                plain, (self._log_competitors(rho) + blocks.log_products(moments)).min(0)
            )
            if self.collisions:
                paths = union.log_rejoining(self.code, blocks, moments, rho)
                rejoining = np.minimum(rejoining, paths.min(0))
        return self._joined(plain, rejoining)

    def _joined(self, plain: Floats, rejoining: Floats) -> Floats:
        """The paths that stay apart and those that rejoin each have a best rho of their own."""
        return np.logaddexp(plain, rejoining) if self.collisions else plain

    def _floor(self, counts: Counts, erased: float) -> float:
        repeats = np.unique(self.code.points, return_counts=True)[1]
        sizes, often = np.unique(repeats / 2**self.code.c, return_counts=True)
        equal = often @ sizes[:, None] ** (1 + self._rhos)
        log_factor = np.log(erased + (1 - erased) * equal)[None]
        return math.exp(union.log_union(self._log_terms(log_factor, counts))[0])


class Rejoining(GallagerBound):
    """The part of the bound that collisions add."""

    def _joined(self, plain: Floats, rejoining: Floats) -> Floats:
        return rejoining


def most_from_collisions(code: SpinalCode, channel: Channel, symbols: int, level: float) -> float:
    """An upper limit of what they add to the error rate, on any channel."""
    try:
        return math.exp(Rejoining(code, channel, symbols=symbols)._log(np.array([level]))[0])
    except ValueError:
        return 2.0 ** min(code.n + 1 - code.v, 0)
