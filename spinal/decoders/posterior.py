"""The posterior of a frame's messages, from the core. docs/confidence.md has the method."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Bits, Floats
from .._records import Memory, SoftSearch
from .._runtime import core, thread_count
from ..code import SpinalCode, plan
from .coarse_points import coarse_points

MAX_LEVEL_NODES = 2**24  # children on one level
MAX_KEPT_NODES = 2**28  # over all levels
DEFAULT_WIDTH, DEFAULT_KEPT_NODES = 2**16, 2**24
MIN_CHANCE = 1e-30
WHOLE_TREE_BITS = 20  # the posterior of a message up to this long is summed over all of them
FINE_DOUBT = 1e-6


class Settings(Protocol):
    """What the posterior needs to know of a decoder."""

    @property
    def code(self) -> SpinalCode: ...

    @property
    def metric(self) -> str: ...

    @property
    def threads(self) -> int | None: ...


class Posterior(NamedTuple):
    """The (..., count, n) `bits` of the best messages, and the posterior of the first."""

    bits: Bits
    confidence: Floats
    risk: Floats
    doubt: Floats
    width: Floats
    exact: Floats
    hopeless: Floats


def widest(code: SpinalCode) -> int:
    """The widest search that the limits on memory allow."""
    return min(MAX_LEVEL_NODES >> code.k, MAX_KEPT_NODES // code.segments)


def default_width(code: SpinalCode) -> int:
    """65536, or less for a long code or a large `k`, so that memory stays moderate."""
    return min(DEFAULT_WIDTH, DEFAULT_KEPT_NODES // code.segments, widest(code))


def fine_soft_search(code: SpinalCode) -> SoftSearch:
    """For the message of a search that keeps no account of what it drops."""
    if code.n <= WHOLE_TREE_BITS:
        return SoftSearch(width=widest(code), follows=True)
    return SoftSearch(width=default_width(code), doubt=FINE_DOUBT, follows=True)


def noise_of(
    metric: str, sigma: ArrayLike | None, crossover: ArrayLike | None, batch: tuple[int, ...]
) -> Floats:
    """The sigma or crossover of each frame, whichever the metric takes."""
    if metric == "hamming":
        if sigma is not None or crossover is None:
            raise ValueError("metric='hamming' needs the BSC's crossover=, and takes no sigma")
        name, values = "crossover", _checks.array_within("crossover", crossover, 0, 0.5)
    elif crossover is not None:
        raise ValueError("crossover is for the BSC, and needs a decoder with metric='hamming'")
    elif sigma is None:
        raise ValueError(
            "weighing messages needs the noise: give sigma=, as from spinal.noise_sigma"
        )
    else:
        name, values = "sigma", _checks.array_within("sigma", sigma, 0, np.finfo(float).max)
    try:
        return np.require(np.broadcast_to(values, batch), float, ["C", "A"])
    except ValueError:
        raise ValueError(
            f"{name} must be one number, or one for each frame with shape {batch}, "
            f"not have shape {values.shape}"
        ) from None


def completed(
    soft_search: SoftSearch, decoder: Settings, max_undetected: float | None = None
) -> SoftSearch:
    """`soft` with the constellation, and fine enough for a receiver's limit if it has one."""
    return replace(
        soft_search,
        doubt=min(soft_search.doubt, (max_undetected or 1) / 2),
        max_undetected=max_undetected or 0,
        coarse=() if decoder.metric == "hamming" else coarse_points(decoder.code),
    )


def weigh(
    decoder: Settings,
    soft_search: SoftSearch,
    y: NDArray[Any],
    h: NDArray[Any] | None,
    noise: Floats,
    *,
    bits: Bits | None = None,
    count: int = 1,
    llr: Floats | None = None,
    max_undetected: float | None = None,
    attempt: bool = False,
    memory: Memory | None = None,
) -> Posterior:
    """Search for the `count` best messages, or follow `bits`, and fill in any `llr`.

    The frames come validated. In an `attempt`, more symbols can follow, so a frame that is
    unlikely to succeed gets a narrower search, and a `memory` links the attempts on one frame.
    """
    (*batch, symbols), n = y.shape, decoder.code.n
    bits = np.empty((*batch, count, n), np.uint8) if bits is None else np.ascontiguousarray(bits)
    if memory:
        memory.reserve(symbols)
    summary = core.weigh(
        plan(decoder.code, symbols, decoder.metric == "hamming"),
        y.reshape(math.prod(batch), symbols),
        h,
        noise,
        soft_search if soft_search.coarse else completed(soft_search, decoder, max_undetected),
        bits=bits.reshape(-1, count, n),
        llrs=llr,
        attempt=attempt,
        threads=thread_count(decoder.threads) if math.prod(batch) > 1 else 1,
        memory=memory,
    )
    if memory:
        memory.known = symbols
    return Posterior(bits, *summary.T.reshape(summary.shape[1], *batch))
