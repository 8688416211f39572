"""What random frames are drawn from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Law:
    """A fading law of unit mean square."""

    name: str  # "none", "rayleigh", "nakagami", "rician" or "tabulated"
    shape: float = 1.0
    # A tabulated law's alias table, and the amplitudes that each of its cells spans.
    alias: NDArray[np.uint32] | None = None
    low: NDArray[np.float32] | None = None
    width: NDArray[np.float32] | None = None


@dataclass(frozen=True, eq=False)
class Supplied:
    """What a channel written in Python made of the frames from number `first` on.

    Under a plan for likelihoods, `y` is a table of costs, which may stop short of a frame's end.
    """

    first: int
    y: NDArray[Any]
    h: NDArray[Any] | None
    scale: float  # brings the mean square gain to 1


@dataclass(frozen=True, kw_only=True)
class Source:
    """All that a random frame depends on, but for its number."""

    plan: Any  # the core's `Plan`
    law: Law
    coherence: int = 1
    noise: float  # sigma at unit mean square gain, or the BSC's crossover probability
    stream: tuple[int, ...]  # four 32-bit words
    ensemble: bool = True  # whether each frame draws its own hash key
    crc: int = 0  # the width of the CRC that ends each message
    supplied: Supplied | None = None  # takes the place of the law and the noise
    numbers: NDArray[np.uint64] | None = None  # if given, frame i is the seed's frame numbers[i]
