"""The approximate bubble decoder."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._records import Search, SoftSearch
from .base import Decoder

MAX_BEAM_NODES = 2**24  # on one level
MAX_BEAM_HISTORY = 2**28  # survivors over all levels


@functools.lru_cache(maxsize=64)
def _search(width: int, depth: int) -> Search:
    return Search(kind="beam", width=width, depth=depth)


@dataclass(frozen=True)
class BeamDecoder(Decoder):
    """Keeps the best few paths on each level of the tree, in a time that is linear in `n`.

    This is the bubble decoder of Perry et al. (2012). It is approximate: it can miss the ML
    message.

    Args:
        code: A `SpinalCode`.
        width: Subtrees kept on each level.
        depth: Levels in a subtree. Above 1, a node is judged by its best descendant.
        metric: "euclidean", "hamming" for the binary symmetric channel, or "likelihood" for tables
            of log-likelihoods.
        threads: For batches. None uses every core allowed.

    Raises:
        ValueError: If the beam would not fit in memory.

    Example:
        >>> import numpy as np
        >>> from spinal import BeamDecoder, Encoder, SpinalCode
        >>> code = SpinalCode(n=256, k=4, c=6)
        >>> y = Encoder(code).encode(b"Spinal codes are rateless codes.", passes=3)
        >>> np.packbits(BeamDecoder(code).decode(y), bitorder="little").tobytes()
        b'Spinal codes are rateless codes.'
    """

    exact: ClassVar[bool] = False

    width: int = 256
    depth: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        width = _checks.integer("width", self.width, 1, 2**62)
        depth = _checks.integer("depth", self.depth, 1, 24)
        _checks.assign(self, width=width, depth=depth)
        if self._nodes(depth).max() > MAX_BEAM_NODES:
            raise ValueError(
                f"width * 2^(k * depth) must be at most {MAX_BEAM_NODES}, "
                f"but width={width}, k={self.code._largest} and depth={depth}"
            )
        if min(width, 1 << min(self.code.n, 62)) * self.code.segments > MAX_BEAM_HISTORY:
            raise ValueError(
                f"width * n / k must be at most {MAX_BEAM_HISTORY}, "
                f"but width={width} and n / k = {self.code.segments}"
            )
        self._warn_if_narrow(self._held)

    def _nodes(self, ahead: int) -> NDArray[np.float64]:
        """After each selection: the subtrees, times their leaves `ahead` levels on."""
        starts = self.code._starts
        lag = min(self.depth, self.code.segments) - 1
        ahead, steps = min(ahead, lag + (ahead >= self.depth)), len(starts) - 1 - lag
        subtrees = np.minimum(2.0 ** np.minimum(starts[:steps], 62), self.width)
        return np.asarray(subtrees * 2.0 ** (starts[ahead : ahead + steps] - starts[:steps]))

    @_checks.cached_property
    def _held(self) -> int:
        """The most nodes that are held between two levels."""
        return int(self._nodes(self.depth - 1).max())

    @_checks.cached_property
    def max_candidates(self) -> int:
        """The longest list that this decoder can give."""
        return min(int(self._nodes(self.depth)[-1]), MAX_BEAM_HISTORY // self.code.n)

    @property
    def _core_search(self) -> Search:
        return _search(self.width, self.depth)

    @property
    def _core_weighing(self) -> SoftSearch:
        # With look-ahead, a plain beam of as many leaves weighs the answer.
        return SoftSearch(width=self._held, follows=self.depth > 1)

    @property
    def label(self) -> str:
        look_ahead = f" depth {self.depth}" if self.depth > 1 else ""
        return f"beam width {self.width}{look_ahead} (approximate)"
