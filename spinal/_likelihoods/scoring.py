"""Tables of log-likelihoods from a channel, made in blocks that stay in the cache."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from .._extending import blamed, in_turn, overridden
from .._metrics.likelihood import check_table_size, fault_of, numeric_table
from .._runtime import core
from .._runtime.crew import in_crew
from ..code import SpinalCode

BLOCK_ENTRIES = 2**16
SHARED = 4  # times as many on many threads, since each call of NumPy needs the GIL
PADDING = 64  # floats that the core may read beyond the last row

Store = Callable[[int, NDArray[Any]], int]


def gaussian(y: Any, mean: Any, variance: Any) -> Floats:
    """The log density of Gaussian noise, which is circular if either value is complex."""
    miss = np.asarray(y - mean)
    if miss.dtype.kind == "c":
        squares, scale, share = miss.real**2 + miss.imag**2, np.asarray(variance), 1.0
    else:
        squares, scale, share = miss**2, 2 * np.asarray(variance), 0.5
    return np.asarray(squares * (-1 / scale) - share * np.log(np.pi * scale))[()]


def checked(y: Any, h: Any, x: Any, sigma: Any) -> tuple[Any, Any, Any, Floats]:
    """The arguments of a built-in `log_likelihood`."""
    named = {"y": y, "h": 1 if h is None else h, "x": x}
    y, h, x = (_checks.finite_array(*item, allow_complex=True) for item in named.items())
    return y, h, x, _checks.array_within("sigma, for a likelihood,", sigma, 1e-150, 1e150)


def check_likelihood(code: SpinalCode, channel: Any, symbols: int = 0) -> None:
    """Refuse a link whose tables cannot be made."""
    if reason := channel._no_likelihood:
        raise ValueError(reason)
    check_table_size(code, symbols)


def _blocks(shape: tuple[int, ...], size: int) -> Iterator[tuple[slice, slice, None]]:
    """Whole frames where they fit a block, and else pieces of one."""
    (frames, symbols), rows = shape, max(1, BLOCK_ENTRIES * (SHARED if in_crew() else 1) // size)
    step = max(1, rows // max(symbols, 1))
    for frame, start in itertools.product(range(0, frames, step), range(0, symbols, rows)):
        yield slice(frame, frame + step), slice(start, start + rows), None


def _score(
    code: SpinalCode, channel: Any, y: NDArray[Any], h: Any, noise: Any, store: Store
) -> None:
    """Hand the rows of each block, and the first one's number, to `store`.

    That returns the number of a bad row among them, or -1. y has two axes, and so has h unless
    it is None, and `noise`, the sigma or the crossover, unless it is a number.
    """
    points, y = channel._metric.inputs(code.points), channel._metric.inputs(y)
    name = f"what {type(channel).__name__}.log_likelihood returns"

    @np.errstate(divide="ignore")
    def score() -> None:
        first = 0
        for part in _blocks(y.shape, len(points)):
            heard, gains = y[part].copy(), 1.0 if h is None else h[part].copy()
            told = noise[part].copy() if isinstance(noise, np.ndarray) else noise
            block = numeric_table(name, channel.log_likelihood(heard, gains, points.copy(), told))
            if block.shape != (shape := (*heard.shape[:2], len(points))):
                raise ValueError(
                    f"for y of shape {heard.shape} and x of shape {points.shape}, {name} must "
                    f"have shape {shape}, not {block.shape}; it works elementwise"
                )
            rows = block.reshape(-1, len(points))
            if (bad := store(first, rows)) >= 0:
                raise ValueError(
                    f"at y={y[part].flat[bad]:g}, {name} {fault_of(rows[bad])}. Work with "
                    "logarithms throughout, as with np.logaddexp, so that no chance rounds to 0."
                )
            first += len(rows)

    if overridden(channel, "log_likelihood"):
        in_turn(channel, "log_likelihood", score)
    else:
        with blamed(channel, "log_likelihood"):
            score()


def table_of(code: SpinalCode, channel: Any, y: NDArray[Any], h: Any, noise: Any) -> Floats:
    """The table for validated y and h of any shape. `noise` broadcasts to that shape."""
    shape = math.prod(y.shape[:-1]), y.shape[-1]
    table = np.empty((y.size, 2**code.c))

    def store(first: int, rows: NDArray[Any]) -> int:
        table[first : first + len(rows)] = rows
        return core.table_costs(rows, None)

    if np.size(noise) == 1:
        noise = np.asarray(noise).item()
    else:
        noise = np.broadcast_to(noise, y.shape).reshape(shape)
    _score(code, channel, y.reshape(shape), h if h is None else h.reshape(shape), noise, store)
    return table.reshape(*y.shape, 2**code.c)


def costs_of(
    code: SpinalCode, channel: Any, y: NDArray[Any], h: NDArray[Any] | None, noise: float
) -> NDArray[np.float32]:
    """The same for rows of frames, as the core searches it: each row's highest entry less it."""
    size = 2**code.c
    costs = np.empty(y.size * size + PADDING, np.float32)
    costs[-PADDING:] = 0
    rows = costs[:-PADDING].reshape(-1, size)
    if not channel._fill_costs(rows, y, h, code.points, noise):
        _score(code, channel, y, h, noise, lambda at, logs: core.table_costs(logs, rows[at:]))
    return rows.reshape(*y.shape, size)
