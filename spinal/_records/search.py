"""How a frame is searched, and how its posterior is summed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True)
class Search:
    """How a frame's tree is searched."""

    kind: Literal["ml", "beam", "adaptive"]
    width: int = 1  # of the beam
    depth: int = 1  # of its look-ahead
    prune: bool = True
    max_nodes: int = 0  # exact ML's budget for a frame

    @property
    def weighs(self) -> bool:
        """Whether the search is the decoder's `SoftSearch`, and needs the noise."""
        return self.kind == "adaptive"


@dataclass(frozen=True, kw_only=True, eq=False)
class CoarsePoints:
    """A constellation, then ever coarser stand-ins for it, one after the other."""

    first: NDArray[np.int32]  # of each scale's points, and the end of the last
    spread: NDArray[np.float32]  # the widest deviation among points that a scale merged
    real: NDArray[np.float32]
    imag: NDArray[np.float32] | None
    step: float  # between the points of a single, evenly spaced scale; or 0


@dataclass(frozen=True, kw_only=True)
class SoftSearch:
    """How a frame's posterior is summed."""

    width: int  # the most nodes kept on a level
    doubt: float = 0  # the dropped share at which widening stops; 0 keeps `width` everywhere
    follows: bool = False  # the message comes from another search, and is only weighed
    max_undetected: float = 0  # a receiver refuses riskier messages; 0 takes any
    least_evidence: float = 0  # that such a receiver asks of a message
    coarse: tuple[CoarsePoints, ...] = ()  # for each independent axis; none on the BSC
