"""What every decoder has."""

from __future__ import annotations

import math
from abc import ABC
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Bits, Floats
from .._records import Search, SoftSearch
from .._runtime import core, thread_count
from ..code import SpinalCode, plan
from ..encoder import Encoder
from ..extending import Description, Extensible, Saved, decoded, describe, overridden
from .posterior import fine_soft_search, noise_of, weigh
from .received import received
from .soft import SoftDecision

METRICS = ("euclidean", "hamming")
_UNDESCRIBED = ("code", "metric", "threads", "exact")  # saved apart, or no part of the result


class SearchBudgetError(RuntimeError):
    """An exact search stopped at its node budget, without an answer."""


class Candidates(NamedTuple):
    """The best messages found, cheapest first: `bits` is (..., count, n), `cost` (..., count)."""

    bits: Bits
    cost: Floats


@dataclass(frozen=True)
class Decoder(Extensible, ABC):
    """What all decoders share. Among equal costs the built-in ones take the lowest message.

    Your own needs only `decode(self, y, h=None)`, and reads the code from `self.code`.
    """

    exact: ClassVar[bool] = False

    code: SpinalCode
    _: KW_ONLY
    metric: str = "euclidean"
    threads: int | None = None

    def __post_init__(self) -> None:
        _checks.instance("code", self.code, SpinalCode)
        _checks.assign(self, metric=_checks.choice("metric", self.metric, METRICS))
        if self.metric == "hamming" and self.code.constellation != "uniform":
            raise ValueError("metric='hamming' compares bits, so it needs constellation='uniform'")
        thread_count(self.threads)

    @property
    def core_search(self) -> Search:
        """The search's settings as the core takes them."""
        raise TypeError(f"{type(self).__name__} must define decode(self, y, h=None)")

    @property
    def core_weighing(self) -> SoftSearch:
        """How the core sums the posterior of this decoder's message."""
        return fine_soft_search(self.code)

    @property
    def is_users(self) -> bool:
        """Whether a user's code decides what is decoded."""
        return overridden(self, "decode", "candidates")

    def stand_in(self) -> Decoder:
        """This decoder as it is now, in a form that a result file can hold."""
        if not self.is_users:
            return self
        exact = overridden(self, "exact") and bool(self.exact)
        description = describe(self, _UNDESCRIBED, _use)
        return SavedDecoder(description, self.code, exact, self.metric)

    @property
    def label(self) -> str:
        """A name for tables and legends."""
        return describe(self, skipped=_UNDESCRIBED).label

    @property
    def max_candidates(self) -> int:
        """The longest list that this decoder can give."""
        return 1

    @overload
    def decode(
        self, y: ArrayLike, h: ArrayLike | None = None, *, return_cost: Literal[False] = False
    ) -> Bits: ...

    @overload
    def decode(
        self, y: ArrayLike, h: ArrayLike | None = None, *, return_cost: Literal[True]
    ) -> tuple[Bits, Floats]: ...

    def decode(
        self, y: ArrayLike, h: ArrayLike | None = None, *, return_cost: bool = False
    ) -> Bits | tuple[Bits, Floats]:
        """The (..., n) message bits for any prefix `y` of the stream, and gains `h` (None is 1).

        With `return_cost`, also the message's cost: sum |y - h x|^2, or the Hamming distance.
        """
        if return_cost:
            bits, cost = self.candidates(y, h, count=1)
            return bits[..., 0, :], cost[..., 0]
        return self._decode(y, h)

    def _decode(self, y: ArrayLike, h: ArrayLike | None) -> Bits:
        return self._run(*received(self.code, self.metric, y, h), 1)[..., 0, :]

    def candidates(self, y: ArrayLike, h: ArrayLike | None = None, *, count: int) -> Candidates:
        """The `count` best messages that the search ends with, and their costs."""
        count = _checks.integer("count", count, 1, self.max_candidates)
        y, h = received(self.code, self.metric, y, h)
        searches = type(self).core_search is not Decoder.core_search
        bits = self._run(y, h, count) if searches else decoded(self, y, h)
        return self.costed(bits, y, h)

    def soft_decode(
        self,
        y: ArrayLike,
        h: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
    ) -> SoftDecision:
        """The message, the chance that it is right, and each bit's log-likelihood ratio.

        Give the noise as `sigma`, or as `crossover` with metric="hamming": one number, or one
        for each frame. The chances trust it, and `h`.

        >>> from spinal import Encoder, MLDecoder, SpinalCode
        >>> code = SpinalCode(n=8, k=2, c=8)
        >>> y = Encoder(code).encode(b"A", passes=3)
        >>> MLDecoder(code).soft_decode([y, y], sigma=[5, 1e6]).confidence.round(4)
        array([1.    , 0.0039])
        """
        y, h = received(self.code, self.metric, y, h)
        noise = noise_of(self.metric, sigma, crossover, y.shape[:-1])
        soft_search = fine_soft_search(self.code) if self.is_users else self.core_weighing
        bits = None
        if soft_search.follows:
            bits = decoded(self, y, h, sigma=sigma, crossover=crossover)
        llr = np.empty((*y.shape[:-1], self.code.n))
        found = weigh(self, soft_search, y, h, noise, bits=bits, llr=llr)
        return SoftDecision(
            bits=found.bits[..., 0, :],
            confidence=found.confidence,
            risk=found.risk,
            llr=llr,
            doubt=found.doubt,
            exact=found.exact > 0,
            capped=found.doubt > soft_search.doubt * (1 + 1e-5),
            width=found.width.astype(np.int64),
        )

    def costed(self, bits: Bits, y: NDArray[Any], h: NDArray[Any] | None) -> Candidates:
        """Messages of shape (..., count, n) with their costs, given validated y and h."""
        rows = np.ascontiguousarray(bits, np.uint8).reshape(-1, self.code.n)
        x = core.encode(plan(self.code, y.shape[-1]), rows, "points", self._threads_for(len(rows)))
        x = x.reshape(*bits.shape[:-1], y.shape[-1])
        y = y[..., None, :]
        if self.metric == "hamming":
            differing = x.astype(np.uint16) ^ y.astype(np.uint16)
            return Candidates(bits, np.unpackbits(differing.view(np.uint8), -1).sum(-1, float))
        with np.errstate(over="ignore", invalid="ignore"):
            faded = x if h is None else h[..., None, :] * x
            return Candidates(bits, (np.abs(y - faded) ** 2).sum(-1))

    def _run(self, y: NDArray[Any], h: NDArray[Any] | None, count: int) -> Bits:
        *batch, symbols = y.shape
        layout = plan(self.code, symbols, self.metric == "hamming")
        rows = y.reshape(math.prod(batch), symbols)
        try:
            bits = core.decode(
                layout, rows, h, self.core_search, count, self._threads_for(len(rows))
            )
        except core.OverBudget:
            raise self.over_budget() from None
        return bits.reshape(*batch, count, self.code.n)

    def _threads_for(self, frames: int) -> int:
        return thread_count(self.threads) if frames > 1 else 1  # asking the system takes a while

    def over_budget(self) -> SearchBudgetError:
        """The error for a search that the core gave up."""
        return SearchBudgetError(
            f"exact ML decoding of a frame with n={self.code.n} did not finish within "
            f"max_nodes={self.core_search.max_nodes} nodes and its memory limit. Use the beam "
            "decoder, spinal.BeamDecoder(code), or spinal.AdaptiveDecoder(code), or raise "
            "max_nodes. For the ML error rate at any length, use spinal.ensemble_fer."
        )


def _use(decoder: Decoder) -> None:
    """Decode one frame, as a batch or alone. The odd length and noise miss any cache."""
    code = decoder.code
    y = Encoder(code, threads=1).encode(np.ones(code.n), symbols=4 * code.segments + 7)
    known = {"crossover": 0.0123} if decoder.metric == "hamming" else {"sigma": 0.0123}
    try:
        decoded(decoder, y[None], np.ones_like(y[None]), 1, **known)
    except Exception:
        decoded(decoder, y, np.ones_like(y), 1, **known)


def _set(decoder: Decoder, name: str, value: object) -> None:
    """The built-in decoders are frozen, but a user's constructor may write `self.code = code`."""
    object.__setattr__(decoder, name, value)


Decoder.__setattr__ = _set  # type: ignore[method-assign,assignment]


class SavedDecoder(Saved, Decoder):
    """A user's decoder in a result."""

    def __init__(
        self, description: Description, code: SpinalCode, exact: bool, metric: str
    ) -> None:
        _checks.assign(
            self, description=description, code=code, exact=exact, metric=metric, threads=None
        )

    @property
    def max_candidates(self) -> int:
        return 2**62

    @property
    def core_search(self) -> Search:
        raise self.refusal()


def decoder_for(code: SpinalCode, decoder: object) -> Decoder:
    """Check that a caller's decoder belongs to `code`."""
    if not isinstance(decoder, Decoder):
        raise TypeError(
            f"decoder must be a Decoder instance, such as MLDecoder(code), "
            f"not {_checks.show(decoder)}"
        )
    if not hasattr(decoder, "code"):
        raise TypeError(
            f"{type(decoder).__name__}.__init__ must call super().__init__(code), or set self.code"
        )
    if decoder.code != code:
        raise ValueError(f"decoder was made for another code: {decoder.code!r:.300}")
    return decoder
