"""The posterior of a frame's messages, from the core. See docs/internals/searches.md."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._checks import Bits, Floats
from .._metrics import EUCLIDEAN, METRICS, Metric, Noise
from .._records import SoftSearch
from .._runtime import core, thread_count
from .._runtime.nodes import open_count
from ..code import SpinalCode
from .coarse_points import coarse_points

if TYPE_CHECKING:
    from .._core import Listener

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
    refused: Floats
    evidence: Floats
    nodes: Floats


def widest(code: SpinalCode) -> int:
    """The widest search that the limits on memory allow."""
    return min(MAX_LEVEL_NODES >> code._largest, MAX_KEPT_NODES // code.segments)


def default_width(code: SpinalCode) -> int:
    """65536, or less for a long code or a large `k`, so that memory stays moderate."""
    return min(DEFAULT_WIDTH, DEFAULT_KEPT_NODES // code.segments, widest(code))


def fine_soft_search(code: SpinalCode) -> SoftSearch:
    """For the message of a search that keeps no account of what it drops."""
    if code.n <= WHOLE_TREE_BITS:
        return SoftSearch(width=2**code.n, follows=True)
    return SoftSearch(width=default_width(code), doubt=FINE_DOUBT, follows=True)


def completed(
    soft_search: SoftSearch, code: SpinalCode, metric: Metric, max_undetected: float | None = None
) -> SoftSearch:
    """`soft_search` with the constellation, and fine enough for any limit of a receiver."""
    return replace(
        soft_search,
        doubt=min(soft_search.doubt, (max_undetected or 1) / 2),
        max_undetected=max_undetected or 0,
        coarse=coarse_points(code) if metric is EUCLIDEAN else (),
    )


def weigh(
    decoder: Settings,
    soft_search: SoftSearch,
    y: NDArray[Any],
    h: NDArray[Any] | None,
    noise: Noise,
    *,
    bits: Bits | None = None,
    count: int = 1,
    llr: Floats | None = None,
    attempt: bool = False,
    listener: Listener | None = None,
    counted: bool = True,
) -> Posterior:
    """Search for the `count` best messages, or follow `bits`, and fill in any `llr`.

    The frames come validated. In an `attempt`, more symbols can follow, so a frame that is
    unlikely to succeed gets a narrower search, and a `listener` says what search is due.
    The nodes go to any open `NodeCount`, if they are `counted`.
    """
    code, metric, n = decoder.code, METRICS[decoder.metric], decoder.code.n
    *batch, symbols = metric.frame_shape(y)
    bits = np.empty((*batch, count, n), np.uint8) if bits is None else np.ascontiguousarray(bits)
    if not soft_search.coarse:
        soft_search = completed(soft_search, code, metric, soft_search.max_undetected)
    summary = core.weigh(
        metric.plan(code, symbols),
        y.reshape(math.prod(batch), *y.shape[len(batch) :]),
        h,
        noise.by_frame(tuple(batch)),
        soft_search,
        bits=bits.reshape(-1, count, n),
        llrs=llr,
        attempt=attempt,
        threads=thread_count(decoder.threads) if math.prod(batch) > 1 else 1,
        listener=listener,
    )
    if counted and (nodes := open_count()) is not None:
        nodes.add(summary[:, -1])
    return Posterior(bits, *summary.T.reshape(summary.shape[1], *batch))
