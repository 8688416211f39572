"""The records in which Python hands its validated arguments to the compiled core."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._core import Plan


@dataclass(frozen=True, kw_only=True)
class Search:
    """How a frame's tree is searched."""

    width: int = 0  # of the beam; 0 asks for exact ML
    depth: int = 1  # of the beam's look-ahead
    prune: bool = True
    max_nodes: int = 0  # exact ML's budget for a frame


@dataclass(frozen=True)
class Law:
    """A fading law of unit mean square."""

    name: str  # "none", "rayleigh", "nakagami" or "rician"
    shape: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Source:
    """All that a random frame depends on, but for its number."""

    plan: Plan
    law: Law
    coherence: int = 1
    noise: float  # sigma at unit mean square gain, or the BSC's crossover probability
    stream: tuple[int, ...]  # four 32-bit words
    ensemble: bool = True  # whether each frame draws its own hash key
    crc: int = 0  # the width of the CRC that ends each message
