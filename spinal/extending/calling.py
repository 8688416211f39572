"""Calling methods that may be a user's, and checking what they return."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks


@contextlib.contextmanager
def blamed(value: object, method: str) -> Iterator[None]:
    """Put the name of a user's method in any error that it raises. The error keeps its type."""
    try:
        yield
    except Exception as error:
        name = f"{type(value).__name__}.{method}"
        if len(error.args) == 1 and isinstance(error.args[0], str):
            if name not in error.args[0]:
                error.args = (f"{name} failed: {error.args[0]}",)
        elif not error.args and type(error).__module__ == "builtins":
            error.args = (f"{name} failed",)
        else:
            vars(error).setdefault("__notes__", []).append(f"raised by {name}")
        raise


def transmitted(
    channel: Any, x: NDArray[Any], level: float, **options: Any
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """Finite, contiguous y and h of the shape and kind of `x`. `level` is sigma or crossover."""
    name, shape, is_complex = f"{type(channel).__name__}.transmit", x.shape, x.dtype.kind == "c"
    with blamed(channel, "transmit"):
        answer = channel.transmit(x, level, **options)
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise TypeError(
            f"{name} must return the pair (y, h), with h=None for gains of 1, not "
            f"{type(answer).__name__} {_checks.show(answer)}"
        )
    dtype = complex if is_complex else float
    y = _checks.finite_array(f"the y from {name}", answer[0], allow_complex=is_complex)
    if y.shape != shape:
        raise ValueError(f"the y from {name} must have the shape of x, {shape}, not {y.shape}")
    if is_complex and y.dtype.kind != "c":
        raise TypeError(f"the y from {name} must be complex as x is, not real")
    y = np.require(y, dtype, ["C", "A"])
    if answer[1] is None:
        return y, None
    h = _checks.finite_array(f"the h from {name}", answer[1], allow_complex=is_complex)
    # With fewer axes than x, a square batch could not tell gains by frame from gains by symbol.
    ambiguous = h.ndim == 1 and len(shape) == 2 and shape[0] == shape[1] > 1
    fits = h.ndim <= len(shape) and all(
        a in (1, b) for a, b in zip(h.shape[::-1], shape[::-1], strict=False)
    )
    if ambiguous or not fits:
        raise ValueError(
            f"the h from {name} must have the shape of x, {shape}, or axes of 1 in it, "
            f"not {h.shape}"
        )
    return y, np.require(h if h.shape == shape else np.broadcast_to(h, shape), dtype, ["C", "A"])
