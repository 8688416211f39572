"""Calling a user's methods. They get arrays of their own, and what they return is copied."""

from __future__ import annotations

import contextlib
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._runtime.crew import on_callers_thread

T = TypeVar("T")

# A method may write to an array that its object or its class keeps, so threads take turns in it.
_locks: weakref.WeakKeyDictionary[type, threading.RLock] = weakref.WeakKeyDictionary()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_locks.clear)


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


def owned(answer: Any) -> Any:
    """`answer` with its arrays copied, since a method may write to them again."""
    if isinstance(answer, tuple):
        return tuple(map(owned, answer))
    if isinstance(answer, list):
        return list(map(owned, answer))
    if isinstance(answer, np.ndarray):
        return answer.copy()
    return np.asarray(answer).copy() if hasattr(answer, "__array__") else answer


def is_thread_safe(value: Any) -> bool:
    return _checks.flag(f"{type(value).__name__}.thread_safe", value.thread_safe)


def in_turn(value: Any, method: str, call: Callable[[], T]) -> T:
    """For a call of a user's method. It must be done with the method's answer when it returns.

    Unless the object is `thread_safe`, the thread that began the run makes the call.
    """

    def taking(turn: contextlib.AbstractContextManager[Any]) -> T:
        with _checks.rows_are_frames(), turn, blamed(value, method):
            return call()

    if is_thread_safe(value):
        return taking(contextlib.nullcontext())
    return on_callers_thread(lambda: taking(_locks.setdefault(type(value), threading.RLock())))


def called(value: Any, method: str, *args: Any, **options: Any) -> Any:
    """The answer of a method that may be a user's. It must be free to overwrite `args`."""
    if not value._is_users:
        with _checks.rows_are_frames():
            return getattr(value, method)(*args, **options)
    return in_turn(value, method, lambda: owned(getattr(value, method)(*args, **options)))


def transmitted(
    channel: Any, x: NDArray[Any], noise_level: float, **options: Any
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """Finite, contiguous y and h of the shape and kind of `x`. `level` is sigma or crossover.

    The channel may overwrite `x`.
    """
    name, shape, is_complex = f"{type(channel).__name__}.transmit", x.shape, x.dtype.kind == "c"
    answer = called(channel, "transmit", x, noise_level, **options)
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
