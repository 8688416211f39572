"""The decoder that searches as widely as each frame needs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import NDArray

from .. import _checks
from .._checks import Bits
from .._records import Search, SoftSearch
from .base import Decoder
from .posterior import MIN_CHANCE, default_width, weigh, widest


@dataclass(frozen=True)
class AdaptiveDecoder(Decoder):
    """A beam that starts narrow, and widens until it is sure enough or reaches `max_width`.

    It is approximate, and needs the noise: `sigma=`, or `crossover=` with metric="hamming".
    The simulators supply that. `soft_decode(...).capped` says which way a search ended. A frame
    whose symbols are far too few for its noise gets only a narrow search, and ends capped.

    Args:
        code: A `SpinalCode`.
        doubt: The chance, at most, that the sent message is among those that it dropped.
        max_width: The most nodes kept on a level. None is 65536, or less where `k` is above 8 or n
            / k above 256, to spare memory.
        metric: "euclidean", "hamming" for the binary symmetric channel, or "likelihood" for tables
            of log-likelihoods.
        threads: For batches. None uses every core allowed.

    Raises:
        ValueError: If a parameter is out of its range.

    Example:
        >>> from spinal import AWGN, AdaptiveDecoder, Encoder, SpinalCode
        >>> code = SpinalCode(n=256, k=4, c=6)
        >>> x = Encoder(code).encode(b"Spinal codes are rateless codes.", passes=8)
        >>> soft = AdaptiveDecoder(code).soft_decode(*AWGN().transmit(x, 4, rng=1), sigma=4)
        >>> bool(soft.confidence > 0.999), bool(soft.capped), bool(soft.width < 10)
        (True, False, True)
    """

    exact: ClassVar[bool] = False
    _needs_noise: ClassVar[bool] = True

    doubt: float = 1e-4
    max_width: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        width = default_width(self.code) if self.max_width is None else self.max_width
        _checks.assign(
            self,
            doubt=_checks.real("doubt", self.doubt, MIN_CHANCE, 0.5),
            max_width=_checks.integer(
                f"max_width, with n={self.code.n} and k={self.code._largest},",
                width,
                1,
                widest(self.code),
            ),
        )
        self._warn_if_narrow(self._core_search.width)

    @property
    def _core_search(self) -> Search:
        assert self.max_width is not None
        return Search(kind="adaptive", width=self.max_width)

    @property
    def _core_weighing(self) -> SoftSearch:
        return SoftSearch(width=self._core_search.width, doubt=self.doubt)

    @property
    def max_candidates(self) -> int:
        return 1 << int(self.code._sizes[-1])

    @property
    def label(self) -> str:
        return f"adaptive to doubt {self.doubt:g} or width {self.max_width} (approximate)"

    def _run(self, y: NDArray[Any], h: NDArray[Any] | None, count: int, noise: Any = None) -> Bits:
        return weigh(self, self._core_weighing, y, h, noise, count=count).bits
