"""What the two distances share. Each channel has one, which also says what its noise means.

A *level* is the noise at one point of a curve: the SNR in dB, or the crossover probability.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._extending import transmitted
from .._runtime import core
from ..code import SpinalCode
from ..schedules import MAX_SYMBOLS
from .base import Metric, Noise, Received


class Distance(Metric):
    axis: ClassVar[str]  # the name of a level
    simulated: ClassVar[tuple[float, float]]  # the levels whose costs single precision holds
    quieter: ClassVar[int]  # the sign of a step towards less noise

    @abstractmethod
    def noise_name(self, noise_level: float) -> str:
        """Levels with one name are the same point, and draw the same frames."""

    @abstractmethod
    def noise_rounding(self, noise_level: float) -> float:
        """How far a level moves, at most, if the noise is given in single precision."""

    @abstractmethod
    def noise_at(self, noise_level: float, power: float) -> Noise:
        """For a signal of this power."""

    def inputs(self, values: NDArray[Any]) -> NDArray[Any]:
        """Points, or received values, in the type that a channel's methods take."""
        return values

    def sent_through(
        self, code: SpinalCode, channel: Any, x: Any, noise: Noise, rng: np.random.Generator
    ) -> Received:
        """The checked y and h for rows of points."""
        return transmitted(channel, x, noise.value, rng=rng)

    def _checked_noise(self, value: Any, shape: tuple[int, ...]) -> Noise:
        values, by_symbol = _checks.noise_array(self.keyword, value, shape)
        return Noise(self.keyword, values if by_symbol else value, by_symbol)

    def received(self, code: SpinalCode, y: Any, h: Any, *, finite: bool = True) -> Received:
        if h is None and getattr(y, "ndim", 0) > 1 and y.shape[-1] == 1 << code.c > 2:
            _refuse_table(code, _checks.numeric_array("y", y, allow_complex=True).real)
        if (
            core.is_plain(y, code.is_complex, finite)
            and (y.ndim == 1 or y.shape[-1] > 1)
            and y.shape[-1] <= MAX_SYMBOLS
            and (h is None or (core.is_plain(h, code.is_complex, finite) and h.shape == y.shape))
        ):
            return y, h
        values = _checks.numeric_array("y", y, allow_complex=code.is_complex, most=2**63)
        if values.ndim == 0 or values.shape[-1] > MAX_SYMBOLS:
            raise ValueError(
                f"y must have up to {MAX_SYMBOLS} symbols on its last axis, not shape "
                f"{values.shape}"
            )
        _checks.refuse_column("y", values.shape)
        if code.is_complex and values.dtype.kind != "c" and values.size and code.points.imag.any():
            raise ValueError(
                "y is real, but the code's symbols are complex. Pass I + 1j * Q, or y + 0j if "
                "every Q part is meant to be 0."
            )
        dtype = complex if code.is_complex else float
        values = _checks.finite_array("y", values, allow_complex=True)
        values = np.require(values, dtype, ["C", "A"])
        if h is None:
            return values, None
        gains = _checks.finite_array("h", h, allow_complex=code.is_complex)
        if gains.shape != values.shape:
            _refuse_square(gains, values.shape)
            try:
                gains = np.broadcast_to(gains, values.shape)
            except ValueError:
                raise ValueError(
                    f"h must broadcast to y's shape {values.shape}, not have shape {gains.shape}"
                ) from None
        return values, np.require(gains, dtype, ["C", "A"])


def _refuse_square(gains: NDArray[Any], shape: tuple[int, ...]) -> None:
    """In a square batch, one gain for each frame broadcasts too, along the wrong axis."""
    fits_both = gains.shape == shape[-gains.ndim :] == shape[-gains.ndim - 1 : -1]
    if fits_both and gains.size > 1 and (gains != gains.flat[0]).any():
        raise ValueError(
            f"h has shape {gains.shape} and y has shape {shape}, so it could be meant in two ways. "
            "For one gain a frame pass h[..., None]. For one for each symbol, the same in every "
            "frame, pass h[None]."
        )


def _refuse_table(code: SpinalCode, y: NDArray[Any]) -> None:
    """A table also fits as a batch of frames. Its entries are nearly all at most 0."""
    some = y.flat[:4096]
    negative = len(some) >= 64 and np.mean(some <= 0) > 0.9 > np.mean(some == 0)
    if negative and np.mean(code.points.real < 0) <= 0.5 and _checks.is_callers():
        raise ValueError(
            f"y has shape {y.shape} and looks like a table of log-likelihoods. For a table, give "
            f"the decoder metric='likelihood'. For frames of {y.shape[-1]} symbols, pass h too."
        )
