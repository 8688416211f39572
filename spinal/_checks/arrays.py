"""Checks of arrays."""

from __future__ import annotations

import contextlib
import contextvars
import math
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .messages import show

Floats = NDArray[np.float64]
Bits = NDArray[np.uint8]

MAX_RANGE, MAX_BROADCAST = 2**27, 2**31  # values, which take memory only once they are read

_rows_are_frames = contextvars.ContextVar("rows_are_frames", default=False)


def _is_masked(value: Any, depth: int) -> bool:
    """NumPy drops the masks of arrays in a list, however deep they lie."""
    if not depth or not isinstance(value, list | tuple | deque):
        return bool(np.ma.is_masked(value))
    if set(map(type, value)) <= {int, float, complex}:
        return False
    return any(_is_masked(item, depth - 1) for item in value if not isinstance(item, np.generic))


def at_most(name: str, value: object, most: int) -> None:
    """For use before any value is read. A range or a broadcast array can be endless at no cost."""
    if isinstance(value, range) and value[most:]:
        raise ValueError(f"{name} is too long: {value} has more than {most} values")
    size = len(value) if isinstance(value, list | tuple) else getattr(value, "size", 0)
    if isinstance(size, int) and size > most:
        raise ValueError(f"{name} is too long: it has {size} values, and may have {most}")


def numeric_array(
    name: str, value: Any, *, allow_complex: bool = False, most: int = MAX_BROADCAST
) -> NDArray[Any]:
    """`most` limits only a broadcast array, since any other is in memory already."""
    if isinstance(value, range):
        at_most(name, value, MAX_RANGE)
    elif 0 in (getattr(value, "strides", None) or ()):
        at_most(name, value, most)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array, not {show(value)}") from error
    if array is not value and _is_masked(value, array.ndim):
        raise ValueError(f"{name} has masked values; fill them in first")
    if array.dtype.kind not in "buif" + ("c" if allow_complex else ""):
        wanted = "numbers" if allow_complex else "real numbers"
        raise TypeError(f"{name} must hold {wanted}, not {array.dtype}: {show(value)}")
    return array


def finite_array(name: str, value: object, *, allow_complex: bool = False) -> NDArray[Any]:
    """A native float64 or complex128 array."""
    array = numeric_array(name, value, allow_complex=allow_complex)
    if array.dtype.itemsize > 8 and array.dtype != complex:
        with np.errstate(over="ignore"):
            array = array.astype(complex if array.dtype.kind == "c" else float)
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    finite = np.isfinite(array)
    if not finite.all():
        where = tuple(np.argwhere(~finite)[0].tolist())
        place = f" at index {where}" if where else ""
        raise ValueError(f"{name} must be finite, but holds {array[where]}{place}")
    return array


def array_within(name: str, value: object, low: float, high: float) -> Floats:
    array = finite_array(name, value)
    outside = (array < low) | (array > high)
    if outside.any():
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {array[outside][0]:g}")
    return array


def whole_array(name: str, value: object, high: int) -> NDArray[np.int64]:
    array = array_within(name, value, 0, high)
    if (fractional := array != np.floor(array)).any():
        raise ValueError(f"{name} must hold integers, not {array[fractional][0]:g}")
    return array.astype(np.int64)


def bits(name: str, value: object, count: int | None = None) -> Bits:
    """An array of 0 and 1 with `count` on its last axis. Bytes unpack lowest bit first."""
    if isinstance(value, bytes | bytearray | memoryview):
        array = np.unpackbits(np.frombuffer(bytes(value), np.uint8), bitorder="little")
        if count is not None and len(array) == 8 * math.ceil(count / 8):
            if array[count:].any():
                raise ValueError(f"{name} has bits set beyond the first {count}: {show(value)}")
            array = array[:count]
    else:
        array = numeric_array(name, value)
    if array.ndim == 0 or count not in (None, array.shape[-1]):
        length = "" if count is None else f"{count} "
        raise ValueError(f"{name} must have {length}bits on its last axis, not shape {array.shape}")
    if (other := (array != 0) & (array != 1)).any():
        raise ValueError(f"{name} must hold only 0 and 1, not {array[other][0]}")
    return np.ascontiguousarray(array, np.uint8)


@contextlib.contextmanager
def rows_are_frames() -> Iterator[None]:
    """While the library itself hands out batches, a column is meant."""
    token = _rows_are_frames.set(True)
    try:
        yield
    finally:
        _rows_are_frames.reset(token)


def noise_array(name: str, value: object, shape: tuple[int, ...]) -> tuple[Floats, bool]:
    """A "sigma" or "crossover" that broadcasts to `shape`, and whether it differs by symbol.

    Values that fit the leading axes are one for each frame.
    """
    values = array_within(name, value, 0, 0.5 if name == "crossover" else np.finfo(float).max)

    def fits(axes: tuple[int, ...]) -> bool:
        pairs = zip(values.shape[::-1], axes[::-1], strict=False)
        return values.ndim <= len(axes) and all(ours in (1, theirs) for ours, theirs in pairs)

    if fits(shape[:-1]):
        if values.size > 1 and values.shape[-1] > 1 and fits(shape) and np.ptp(values):
            raise ValueError(
                f"{name} has shape {values.shape} and y has shape {shape}, so it could be meant in "
                f"two ways. For one for each symbol pass {name}[None], and for one for each frame "
                f"{name}[..., None]."
            )
        return values[..., None], False
    if not fits(shape):
        raise ValueError(
            f"{name} must be one number, one for each frame with shape {shape[:-1]}, or one for "
            f"each symbol with shape {shape}, not have shape {values.shape}"
        )
    return values, values.shape[-1] != 1


def is_callers() -> bool:
    """Whether an array comes from the caller, and so may be something else than it seems."""
    return not _rows_are_frames.get()


def refuse_column(name: str, shape: tuple[int, ...], width: int = 1) -> None:
    """MATLAB and data frames hold one frame's symbols as a column, each with `width` numbers."""
    if len(shape) > 1 and shape[-1] == width and shape[-2] > 1 and is_callers():
        cure = "[..., 0]" if width == 1 else f".reshape(*{name}.shape[:-2], -1)"
        raise ValueError(
            f"{name} has shape {shape}, which could be meant in two ways. If a column holds the "
            f"symbols of one frame, pass {name}{cure}. If each row is a frame of one symbol, pass "
            f"{name}[..., None, :]."
        )
