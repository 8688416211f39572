"""Checking what was received."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._runtime import core
from ..code import SpinalCode
from ..schedules import MAX_SYMBOLS
from .tables import checked_table


def _warn_if_by_frame(gains: NDArray[Any], shape: tuple[int, ...]) -> None:
    """In a square batch, one gain for each frame broadcasts too, along the wrong axis."""
    fits_both = gains.shape == shape[-gains.ndim :] == shape[-gains.ndim - 1 : -1]
    if fits_both and gains.size > 1 and (gains != gains.flat[0]).any():
        _checks.warn(
            f"h has shape {gains.shape} and y has shape {shape}, so h is read as one gain for "
            "each symbol, the same in every frame. For one gain a frame pass h[..., None]; "
            "to keep this reading pass h[None]."
        )


def _warn_if_table(code: SpinalCode, y: NDArray[Any]) -> None:
    """A table also fits as a batch of frames. Its entries are nearly all at most 0."""
    some = y.flat[:4096]
    negative = len(some) >= 64 and np.mean(some <= 0) > 0.9 > np.mean(some == 0)
    if negative and np.mean(code.points.real < 0) <= 0.5:
        _checks.warn(
            f"y has shape {y.shape} and looks like a table of log-likelihoods, but is read as "
            f"frames of {y.shape[-1]} symbols. For a table, give the decoder metric='likelihood'."
        )


def frame_shape(metric: str, y: NDArray[Any]) -> tuple[int, ...]:
    """The batch's axes and then the symbols, of received values or of a table."""
    return y.shape[:-1] if metric == "likelihood" else y.shape


def received(
    code: SpinalCode, metric: str, y: Any, h: Any, *, finite: bool = True
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """Validated, contiguous y and h of one shape, or a table and None.

    Without `finite`, they may hold NaN.
    """
    if metric == "likelihood":
        if h is not None:
            raise ValueError("metric='likelihood' takes no h, since the table holds the gains")
        return checked_table(code, y, finite), None
    if h is None and getattr(y, "ndim", 0) > 1 and y.shape[-1] == 1 << code.c > 2:
        _warn_if_table(code, _checks.numeric_array("y", y, allow_complex=True).real)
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
    if metric == "hamming" and (other := (gains != 1) & (gains != 0)).any():
        raise ValueError(
            f"h must be None or 1 with the Hamming cost, or 0 for a lost symbol, not "
            f"{gains[other][0]}"
        )
    return values, np.require(gains, dtype, ["C", "A"])
