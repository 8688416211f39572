"""Exact maximum-likelihood decoding."""

from __future__ import annotations

import functools
import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Bits
from .._metrics import EUCLIDEAN
from .._records import Search
from .._runtime import core
from .._runtime.nodes import open_count
from ..code import plan
from .base import Decoder

# A batch of at least so many frames of a code this small shares a table of all its points.
CODEBOOK_FRAMES, CODEBOOK_BITS, CODEBOOK_POINTS = 64, 10, 2**19
_codebook = functools.lru_cache(maxsize=8)(core.codebook)


@functools.lru_cache(maxsize=64)
def _search(method: str, max_nodes: int) -> Search:
    return Search(kind="ml", prune=method == "pruned", max_nodes=max_nodes)


@dataclass(frozen=True)
class MLDecoder(Decoder):
    """The exact maximum-likelihood (ML) decoder, which is the paper's.

    By default it finds the message with the least sum of |y - h x|^2. Its time grows exponentially
    on long, noisy frames.

    Args:
        code: A `SpinalCode`.
        method: "pruned" (branch and bound), or "exhaustive" (every message). They agree.
        metric: "euclidean", "hamming" for the binary symmetric channel, or "likelihood" for tables
            of log-likelihoods.
        threads: For batches. None uses every core allowed.
        max_nodes: Per frame. A search that needs more raises `SearchBudgetError`.

    Raises:
        ValueError: If an exhaustive search could not finish within `max_nodes`.

    Example:
        >>> from spinal import Encoder, MLDecoder, SpinalCode
        >>> code = SpinalCode(n=8, k=2, c=8)
        >>> MLDecoder(code).decode(Encoder(code).encode(b"A", passes=2) + 0.4)
        array([1, 0, 0, 0, 0, 0, 1, 0], dtype=uint8)
    """

    exact: ClassVar[bool] = True

    method: str = "pruned"
    _: KW_ONLY
    max_nodes: int = 10**9

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.assign(self, method=_checks.choice("method", self.method, ("pruned", "exhaustive")))
        _checks.assign(self, max_nodes=_checks.integer("max_nodes", self.max_nodes, 1, 2**62))
        if self.method == "exhaustive" and self.code.n >= self.max_nodes.bit_length():
            raise ValueError(
                f"method='exhaustive' visits 2^n messages, and with n={self.code.n} that is above "
                f"max_nodes={self.max_nodes}; use method='pruned' or the beam decoder, BeamDecoder"
            )

    @property
    def _core_search(self) -> Search:
        return _search(self.method, self.max_nodes)

    @property
    def label(self) -> str:
        return "exact ML"

    def _decode(self, y: ArrayLike, h: ArrayLike | None) -> Bits:
        code = self.code
        if code.n > CODEBOOK_BITS or self.metric != EUCLIDEAN.name or self.method == "exhaustive":
            return super()._decode(y, h)
        y, h = EUCLIDEAN.received(code, y, h, finite=False)
        *batch, symbols = y.shape
        frames, table = math.prod(batch), symbols << code.n
        if frames < CODEBOOK_FRAMES or not 0 < table <= min(CODEBOOK_POINTS, self.max_nodes // 8):
            return super()._decode(y, h)
        if open_count() is not None:  # the codebook searches no tree
            return super()._decode(y, h)
        layout = plan(code, symbols)
        rows, gains = y.reshape(frames, symbols), None if h is None else h.reshape(frames, symbols)
        bits, settled = core.look_up(
            layout, _codebook(layout), rows, gains, self._threads_for(frames)
        )
        if not settled.all():
            rest = rows[~settled], None if gains is None else gains[~settled]
            if not all(np.isfinite(part).all() for part in rest if part is not None):
                EUCLIDEAN.received(code, y, h)  # names the place
            bits[~settled] = super()._decode(*rest)
        return bits.reshape(*batch, code.n)
