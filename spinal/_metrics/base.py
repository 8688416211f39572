"""What every metric has, and the record in which the noise travels."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from ..code import SpinalCode, plan

if TYPE_CHECKING:
    from .._core import Plan

Received = tuple[NDArray[Any], NDArray[Any] | None]  # y and h, or a table and None


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise as channels and decoders are told it. A table holds its own, and has `Noise()`."""

    keyword: str = ""  # "sigma" or "crossover"
    value: Any = 1.0  # one number, one for each frame, or one for each symbol
    by_symbol: bool = False

    @property
    def keywords(self) -> dict[str, Any]:
        return {self.keyword: self.value} if self.keyword else {}

    def by_frame(self, batch: tuple[int, ...]) -> Floats:
        """A value for each frame, as the core takes it."""
        values = np.empty(batch)
        try:
            values[...] = self.value if np.ndim(self.value) <= len(batch) else self._column
        except ValueError:
            values[...] = self._column
        return values

    @property
    def _column(self) -> Floats:
        return np.asarray(self.value, float)[..., 0]


class Metric(ABC):
    """Owns the checks of what was received, a frame's shape, the noise's keyword and the cost."""

    name: ClassVar[str]
    keyword: ClassVar[str] = ""  # of the noise
    frame_axes: ClassVar[int] = 1
    checked_by_core: ClassVar[bool] = False  # a search finds bad values while they are in the cache
    mapping: ClassVar[str | None]  # the core's name for the cost; None goes by the constellation

    def plan(self, code: SpinalCode, symbols: int) -> Plan:
        return plan(code, symbols, self.mapping)

    def frame_shape(self, y: NDArray[Any]) -> tuple[int, ...]:
        """The batch's axes and then the symbols."""
        return y.shape[: y.ndim + 1 - self.frame_axes]

    @abstractmethod
    def check_code(self, code: SpinalCode, symbols: int = 0) -> None:
        """Refuse a code, or a length, that this metric cannot decode."""

    @abstractmethod
    def received(self, code: SpinalCode, y: Any, h: Any, *, finite: bool = True) -> Received:
        """Validated, contiguous frames. Without `finite`, they may hold NaN."""

    @abstractmethod
    def noise(self, sigma: Any, crossover: Any, shape: tuple[int, ...]) -> Noise:
        """The one that this metric takes, checked against frames of this `frame_shape`."""

    def evened(
        self, code: SpinalCode, y: NDArray[Any], h: NDArray[Any] | None, noise: Noise
    ) -> tuple[Metric, Received, Noise]:
        """For noise that differs by symbol: frames that say the same with one noise each."""
        return self, (y, h), noise

    @abstractmethod
    def cost(
        self, code: SpinalCode, sent: NDArray[np.int64], y: NDArray[Any], h: NDArray[Any] | None
    ) -> Floats:
        """Of each frame's codewords, whose indices have the shape (..., count, symbols)."""

    def trial(self, code: SpinalCode, y: NDArray[Any], h: NDArray[Any], sigma: float) -> Received:
        """Frames for trying a decoder, from points with Gaussian noise."""
        return y, h
