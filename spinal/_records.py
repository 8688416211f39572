"""The records in which Python hands its validated arguments to the compiled core."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ._core import Plan


@dataclass(frozen=True, kw_only=True)
class Search:
    """How a frame's tree is searched."""

    width: int = 0  # of the beam; 0 asks for exact ML
    depth: int = 1  # of the beam's look-ahead
    prune: bool = True
    max_nodes: int = 0  # exact ML's budget for a frame
    weighs: bool = False  # the search is the decoder's `Weighing`, and needs the noise


@dataclass(frozen=True, kw_only=True, eq=False)
class Ladder:
    """A constellation, then ever coarser stand-ins for it, one after the other."""

    first: NDArray[np.int32]  # of each rung's points, and the end of the last
    spread: NDArray[np.float32]  # the widest deviation among points that a rung merged
    real: NDArray[np.float32]
    imag: NDArray[np.float32] | None
    step: float  # between the points of a single, evenly spaced rung; or 0


@dataclass(frozen=True, kw_only=True)
class Weighing:
    """How a frame's posterior is summed."""

    width: int  # the most nodes kept on a level
    doubt: float = 0  # the dropped share at which widening stops; 0 keeps `width` everywhere
    follows: bool = False  # the message comes from another search, and is only weighed
    max_undetected: float = 0  # a receiver refuses riskier messages; 0 takes any
    ladders: tuple[Ladder, ...] = ()  # for each independent axis; none on the BSC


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
    """What a channel written in Python made of the frames from number `first` on."""

    first: int
    y: NDArray[Any]
    h: NDArray[Any] | None
    scale: float  # brings the mean square gain to 1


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
    supplied: Supplied | None = None  # takes the place of the law and the noise
