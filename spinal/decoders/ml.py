"""Exact maximum-likelihood decoding."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from .. import _checks
from .._records import Search
from .base import Decoder


@dataclass(frozen=True)
class MLDecoder(Decoder):
    """The message that minimises sum |y - h x|^2: the paper's ML rule, exactly.

    Args:
        method: "pruned" (branch and bound), or "exhaustive" (every message). They agree.
        max_nodes: Per frame. A search that needs more raises `SearchBudgetError`.
        metric: "euclidean", or "hamming" for the binary symmetric channel.
        threads: For batches. None uses every core allowed.

    >>> from spinal import Encoder, SpinalCode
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
    def core_search(self) -> Search:
        return Search(prune=self.method == "pruned", max_nodes=self.max_nodes)

    @property
    def label(self) -> str:
        return "exact ML"
