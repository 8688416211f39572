"""Argument checks. Every message names the argument, its value and what is allowed."""

from __future__ import annotations

import math
import numbers
import reprlib
import sys
import warnings
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Floats = NDArray[np.float64]
Bits = NDArray[np.uint8]


def show(value: object) -> str:
    """A short repr, whatever the size of the value."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int) and value.bit_length() > 256:
        return f"an integer of {value.bit_length()} bits"
    return reprlib.repr(value)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the caller's own line, however deep in the library the cause was found."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def _number(name: str, value: Any, kind: str) -> Any:
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {kind}, not {show(value)}")
    return value


def integer(name: str, value: object, low: int, high: int) -> int:
    """Whole floats count, so that `frames=1e6` works."""
    number = value if type(value) is int else _number(name, value, "an integer")
    if not low <= number <= high or number != int(number):
        raise ValueError(f"{name} must be an integer from {low} to {high}, not {show(value)}")
    return int(number)


def real(name: str, value: object, low: float, high: float, *, exclusive: bool = False) -> float:
    number = _number(name, value, "a real number")
    if not (low < number < high if exclusive else low <= number <= high):
        span = f"above {low:g} and below" if exclusive else f"from {low:g} to"
        raise ValueError(f"{name} must be {span} {high:g}, not {show(value)}")
    return float(number)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {show(value)}")
    return bool(value)


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    """The allowed word that `value` spells, in any case."""
    for word in allowed:
        if isinstance(value, str) and value.lower() == word.lower():
            return word
    raise ValueError(f"{name} must be one of {', '.join(allowed)}, not {show(value)}")


def instance(name: str, value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__} instance, not {show(value)}")
    return value


def exactly_one(**options: Any) -> tuple[str, Any]:
    given = [item for item in options.items() if item[1] is not None]
    if len(given) != 1:
        got = " and ".join(name for name, _ in given) or "none"
        raise ValueError(f"give exactly one of {' and '.join(options)}; got {got}")
    return given[0]


def numeric_array(name: str, value: Any, *, allow_complex: bool = False) -> NDArray[Any]:
    if isinstance(value, range) and value[2**27 :]:
        raise ValueError(f"{name} is too long: {value}")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values; fill them in first")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array, not {show(value)}") from error
    if array.dtype.kind not in "buif" + "c" * allow_complex:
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


def generator(rng: Any) -> np.random.Generator:
    if isinstance(rng, np.random.RandomState):
        rng = rng._bit_generator  # as NumPy itself does from version 2.2 on
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            "rng must be a non-negative integer or a list of them, a NumPy Generator or "
            f"RandomState, or None, not {show(rng)}"
        ) from error


def assign(frozen: object, **values: object) -> None:
    """Store validated values in a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)
