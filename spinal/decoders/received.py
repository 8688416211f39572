"""Checking what was received."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._runtime import core
from ..code import SpinalCode
from ..schedules import MAX_SYMBOLS


def _warn_if_by_frame(gains: NDArray[Any], shape: tuple[int, ...]) -> None:
    """In a square batch, one gain for each frame broadcasts too, along the wrong axis."""
    fits_both = gains.shape == shape[-gains.ndim :] == shape[-gains.ndim - 1 : -1]
    if fits_both and gains.size > 1 and (gains != gains.flat[0]).any():
        _checks.warn(
            f"h has shape {gains.shape} and y has shape {shape}, so h is read as one gain for "
            "each symbol, the same in every frame. For one gain a frame pass h[..., None]; "
            "to keep this reading pass h[None]."
        )


def received(
    code: SpinalCode, metric: str, y: Any, h: Any, *, finite: bool = True
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """Validated, contiguous y and h of one shape. Without `finite`, they may hold NaN."""
    if (
        metric != "hamming"
        and core.is_plain(y, code.is_complex, finite)
        and 1 < y.shape[-1] <= MAX_SYMBOLS
        and (h is None or (core.is_plain(h, code.is_complex, finite) and h.shape == y.shape))
    ):
        return y, h
    values = _checks.numeric_array("y", y, allow_complex=code.is_complex)
    if values.ndim == 0 or values.shape[-1] > MAX_SYMBOLS:
        raise ValueError(
            f"y must have up to {MAX_SYMBOLS} symbols on its last axis, not shape {values.shape}"
        )
    _checks.warn_if_column("y", values.shape)
    if code.is_complex and values.dtype.kind != "c" and values.size and code.points.imag.any():
        _checks.warn(
            "y is real, but the code's symbols are complex, so every Q part is taken as 0. "
            "Pass I + 1j * Q; if 0 is meant, pass y + 0j."
        )
    dtype = complex if code.is_complex else float
    values = np.require(_checks.finite_array("y", values, allow_complex=True), dtype, ["C", "A"])
    if metric == "hamming":
        _checks.whole_array("y", values, 2**code.c - 1)
    if h is None:
        return values, None
    gains = _checks.finite_array("h", h, allow_complex=code.is_complex)
    if gains.shape != values.shape:
        _warn_if_by_frame(gains, values.shape)
        try:
            gains = np.broadcast_to(gains, values.shape)
        except ValueError:
            raise ValueError(
                f"h must broadcast to y's shape {values.shape}, not have shape {gains.shape}"
            ) from None
    if metric == "hamming" and (gains != 1).any():
        raise ValueError(f"h must be None or 1 with the Hamming cost, not {gains[gains != 1][0]}")
    return values, np.require(gains, dtype, ["C", "A"])
