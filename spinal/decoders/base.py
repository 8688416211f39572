"""What every decoder has."""

from __future__ import annotations

import copy
import math
from abc import ABC
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, NamedTuple, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Bits, Floats
from .._extending import Description, Extensible, Saved, describe, identify, overridden
from .._extending.identity import Probe
from .._metrics import METRICS, Metric, Noise
from .._records import Search, SoftSearch
from .._runtime import core, thread_count
from .._runtime.nodes import open_count
from ..code import SpinalCode, check_searchable, plan
from ..schedules import Spread
from .calling import Caller, decoded
from .posterior import fine_soft_search, weigh
from .soft import SoftDecision
from .trials import rebuilt

SAVED_APART = ("code", "metric", "threads", "exact")  # or no part of a result


class SearchBudgetError(RuntimeError):
    """An exact search stopped at its node budget, without an answer.

    Example:
        >>> import numpy as np
        >>> from spinal import MLDecoder, SearchBudgetError, SpinalCode
        >>> try:
        ...     MLDecoder(SpinalCode(n=64, k=4, c=6), max_nodes=100).decode(np.full(16, 9.5))
        ... except SearchBudgetError:
        ...     print("too hard")
        too hard
    """


class Candidates(NamedTuple):
    """The best messages of a search, cheapest first, from `Decoder.candidates`.

    Attributes:
        bits: The messages, of shape (..., count, n).
        cost: Their costs, of shape (..., count).

    Example:
        >>> from spinal import BeamDecoder, Encoder, SpinalCode
        >>> code = SpinalCode(n=8, k=2, c=8)
        >>> bits, cost = BeamDecoder(code).candidates(Encoder(code).encode(b"A", 2), count=3)
        >>> bits.shape, float(cost[0])
        ((3, 8), 0.0)
    """

    bits: Bits
    cost: Floats


class Heard(NamedTuple):
    """Validated frames whose symbols share one noise level, and the decoder that takes them."""

    decoder: Decoder
    y: NDArray[Any]
    h: NDArray[Any] | None
    noise: Noise


@dataclass(frozen=True)
class Decoder(Extensible, ABC):
    """The base of all decoders. Among equal costs the built-in ones take the lowest message.

    Your own needs only `decode(self, y, h=None)`, and reads the code from `self.code`.

    Args:
        code: A `SpinalCode`.
        metric: "euclidean", "hamming" for the binary symmetric channel, or "likelihood" for tables
            of log-likelihoods.
        threads: For batches. None uses every core allowed.

    Attributes:
        exact: Whether the decoder always finds the ML message.
        thread_safe: Set it to True in your class if its methods may run in several threads at
            once. A run then calls them on every core.

    Raises:
        ValueError: If the metric does not suit the code.

    Example:
        >>> import numpy as np
        >>> from spinal import Decoder, Encoder, SpinalCode
        >>> class Exhaustive(Decoder):
        ...     def decode(self, y, h=None):
        ...         messages = np.arange(256)[:, None] >> np.arange(8) & 1
        ...         x = Encoder(self.code).encode(messages, symbols=len(y))
        ...         return messages[(abs(y - (1 if h is None else h) * x) ** 2).sum(1).argmin()]
        >>> code = SpinalCode(n=8, k=2, c=8)
        >>> Exhaustive(code).decode(Encoder(code).encode(b"A", passes=2))
        array([1, 0, 0, 0, 0, 0, 1, 0])
    """

    exact: ClassVar[bool] = False
    _needs_noise: ClassVar[bool] = False

    code: SpinalCode
    _: KW_ONLY
    metric: str = "euclidean"
    threads: int | None = None
    thread_safe = False

    def __post_init__(self) -> None:
        check_searchable(_checks.instance("code", self.code, SpinalCode))
        _checks.assign(self, metric=_checks.choice("metric", self.metric, METRICS))
        METRICS[self.metric].check_code(self.code)
        thread_count(self.threads)

    def _warn_if_narrow(self, width: int) -> None:
        """Across segments without symbols all paths tie, so a search prunes them blindly."""
        code = self.code
        heard = np.unique(code.order(passes=1))
        silent = code._starts[heard] - np.append(0, code._starts[heard[:-1] + 1])
        bits, end = int(silent.max()), int(code._starts[heard[silent.argmax()]])
        if bits >= width.bit_length():
            which = f"the first {bits} bits" if end == bits else f"{bits} bits from {end - bits} on"
            cure = "give Spread a lower skip" if isinstance(code.schedule, Spread) else "send some"
            _checks.warn(
                f"{code._settled_schedule.label} sends nothing for {which}, so a search must keep "
                f"2^{bits} paths, and this one keeps {width}. It will lose frames at any SNR. "
                f"Widen it, or {cure}.",
                _checks.ScheduleWarning,
            )

    @property
    def _core_search(self) -> Search:
        """The search's settings as the core takes them."""
        raise TypeError(f"{type(self).__name__} must define decode(self, y, h=None)")

    @property
    def _core_weighing(self) -> SoftSearch:
        """How the core sums the posterior of this decoder's message."""
        return fine_soft_search(self.code)

    @property
    def _is_users(self) -> bool:
        """Whether a user's code decides what is decoded."""
        return overridden(self, "decode", "candidates", "for_code")

    def for_code(self, code: SpinalCode) -> Decoder:
        """This decoder, in its present state, for a code with another key or schedule.

        A simulation calls it for every frame. The default serves a decoder with no state of its
        own, or a dataclass of plain values. Any other must define it.

        Args:
            code: A `SpinalCode`.

        Returns:
            A decoder whose `code` is that one.

        Raises:
            ValueError: If the decoder has other state, and no `for_code` of its own.

        Example:
            >>> from spinal import BeamDecoder, SpinalCode
            >>> code = SpinalCode(n=8, k=2, c=8)
            >>> BeamDecoder(code, width=4).for_code(code.with_key(7)).code.key
            7
        """
        return cast(Decoder, rebuilt(self, _checks.instance("code", code, SpinalCode)))

    def checkpoint_state(self) -> Any:
        """What tells this decoder from another of its class, in a checkpoint or a merge.

        If your class defines it, it replaces both the public values and the probe.

        Returns:
            Numbers, text, bytes, arrays, or lists or dicts of them. By default, the plain public
            values by name.
        """
        return describe(self, SAVED_APART).parameters

    def _stand_in(self, probe: Callable[[], Probe] = dict) -> Decoder:
        """This decoder as it is now, in a form that a result file can hold."""
        if not (self._is_users or overridden(self, "checkpoint_state")):
            return self
        exact = bool(self.exact) and (overridden(self, "exact") or not self._is_users)
        return SavedDecoder(identify(self, probe, SAVED_APART), self.code, exact, self.metric)

    @property
    def label(self) -> str:
        """A name for tables and legends."""
        return describe(self, skipped=SAVED_APART).label

    @property
    def max_candidates(self) -> int:
        """The longest list that this decoder can give."""
        return 1

    @overload
    def decode(
        self,
        y: ArrayLike,
        h: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
        return_cost: Literal[False] = False,
    ) -> Bits: ...

    @overload
    def decode(
        self,
        y: ArrayLike,
        h: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
        return_cost: Literal[True],
    ) -> tuple[Bits, Floats]: ...

    def decode(
        self,
        y: ArrayLike,
        h: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
        return_cost: bool = False,
    ) -> Bits | tuple[Bits, Floats]:
        """The most likely message that the search finds, for any prefix of the stream.

        Args:
            y: The received symbols, on the last axis. Leading axes are a batch. With
                metric="likelihood", a table of shape (..., symbols, 2^c) takes their place.
            h: Their gains. None is 1, and 0 marks a lost symbol.
            sigma, crossover: The noise: one number, one for each frame, or one for each symbol.
                `AdaptiveDecoder` needs it. The others need it only where it differs by symbol.
                `crossover` goes with metric="hamming", and a table takes neither.
            return_cost: Also return the message's cost. That is the sum of |y - h x|^2, each term
                times (lowest sigma / its own)^2; or the Hamming distance; or minus the sum of the
                table's entries.

        Returns:
            The (..., n) message bits, or those and the costs.

        Raises:
            ValueError: If a value is not finite, or a shape does not fit.
            SearchBudgetError: If exact ML runs out of nodes.

        Example:
            >>> from spinal import BeamDecoder, Encoder, SpinalCode
            >>> code = SpinalCode(n=8, k=2, c=8)
            >>> BeamDecoder(code).decode(Encoder(code).encode(b"A", passes=2))
            array([1, 0, 0, 0, 0, 0, 1, 0], dtype=uint8)
        """
        if return_cost:
            noise = {"sigma": sigma, "crossover": crossover}
            given = {name: value for name, value in noise.items() if value is not None}
            bits, cost = self.candidates(y, h, count=1, **given)
            return bits[..., 0, :], cost[..., 0]
        if sigma is None and crossover is None and not self._needs_noise:
            return self._decode(y, h)
        heard = self._heard(y, h, sigma, crossover)
        return heard.decoder._run(heard.y, heard.h, 1, heard.noise)[..., 0, :]

    def _decode(self, y: ArrayLike, h: ArrayLike | None) -> Bits:
        metric = METRICS[self.metric]
        y, h = metric.received(self.code, y, h, finite=not metric.checked_by_core)
        return self._run(y, h, 1)[..., 0, :]

    def candidates(
        self,
        y: ArrayLike,
        h: ArrayLike | None = None,
        *,
        count: int,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
    ) -> Candidates:
        """The best messages that the search ends with, and their costs.

        Args:
            y, h, sigma, crossover: As in `decode`.
            count: How many, up to `max_candidates`.

        Returns:
            `Candidates`, cheapest first.

        Raises:
            ValueError: If `count` is more than the search can list.

        Example:
            >>> from spinal import BeamDecoder, Encoder, SpinalCode
            >>> code = SpinalCode(n=8, k=2, c=8)
            >>> BeamDecoder(code).candidates(Encoder(code).encode(b"A", 2), count=3).bits.shape
            (3, 8)
        """
        count = _checks.integer("count", count, 1, self.max_candidates)
        if sigma is None and crossover is None and not self._needs_noise:
            decoder, noise = self, Noise()
            y, h = METRICS[self.metric].received(self.code, y, h)
        else:
            decoder, y, h, noise = self._heard(y, h, sigma, crossover)
        searches = type(self)._core_search is not Decoder._core_search
        bits = decoder._run(y, h, count, noise) if searches else decoded(self, y, h, noise)
        return decoder._costed(bits, y, h)

    def soft_decode(
        self,
        y: ArrayLike,
        h: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
    ) -> SoftDecision:
        """The message, the chance that it is right, and each bit's log-likelihood ratio.

        Args:
            y, h, sigma, crossover: As in `decode`. The noise must be given, unless `y` is a table.
                The chances trust it, and `h`.

        Returns:
            A `SoftDecision`.

        Raises:
            ValueError: If the noise is missing, a value is not finite, or a shape does not fit.

        Example:
            >>> from spinal import Encoder, MLDecoder, SpinalCode
            >>> code = SpinalCode(n=8, k=2, c=8)
            >>> y = Encoder(code).encode(b"A", passes=3)
            >>> MLDecoder(code).soft_decode([y, y], sigma=[5, 1e6]).confidence.round(4)
            array([1.    , 0.0039])
        """
        decoder, y, h, noise = self._heard(y, h, sigma, crossover)
        soft_search = fine_soft_search(self.code) if self._is_users else self._core_weighing
        bits, nodes = None, np.zeros((), np.int64)
        if soft_search.follows:
            bits, nodes = Caller(decoder, self._is_users).counted_messages(y, h, noise)
        llr = np.empty((*METRICS[decoder.metric].frame_shape(y)[:-1], self.code.n))
        found = weigh(decoder, soft_search, y, h, noise, bits=bits, llr=llr)
        return SoftDecision(
            bits=found.bits[..., 0, :],
            confidence=found.confidence,
            risk=found.risk,
            llr=llr,
            doubt=found.doubt,
            exact=found.exact > 0,
            capped=found.doubt > soft_search.doubt * (1 + 1e-5),
            width=found.width.astype(np.int64),
            evidence=found.evidence,
            nodes=found.nodes.astype(np.int64) + nodes,
        )

    def _heard(
        self,
        y: ArrayLike,
        h: ArrayLike | None,
        sigma: ArrayLike | None,
        crossover: ArrayLike | None,
    ) -> Heard:
        metric = METRICS[self.metric]
        y, h = metric.received(self.code, y, h)
        noise = metric.noise(sigma, crossover, metric.frame_shape(y))
        if noise.by_symbol:
            metric, (y, h), noise = metric.evened(self.code, y, h, noise)
        return Heard(self._with_metric(metric), y, h, noise)

    def _with_metric(self, metric: Metric) -> Decoder:
        """Bits that count unequally need tables, since no Hamming distance can express that."""
        if metric.name == self.metric:
            return self
        if self._is_users:
            raise ValueError(
                f"{type(self).__name__} has metric='hamming', so it cannot take a crossover for "
                "each symbol or a second look at one; use metric='likelihood' and tables"
            )
        metric.check_code(self.code)
        twin = copy.copy(self)
        _checks.assign(twin, metric=metric.name)
        return twin

    def _costed(self, bits: Bits, y: NDArray[Any], h: NDArray[Any] | None) -> Candidates:
        """Messages of shape (..., count, n) with their costs, given validated y and h."""
        code, metric = self.code, METRICS[self.metric]
        rows = np.ascontiguousarray(bits, np.uint8).reshape(-1, code.n)
        symbols = metric.frame_shape(y)[-1]
        sent = core.encode(plan(code, symbols), rows, "indices", self._threads_for(len(rows)))
        with np.errstate(over="ignore", invalid="ignore"):
            return Candidates(
                bits, metric.cost(code, sent.reshape(*bits.shape[:-1], symbols), y, h)
            )

    def _run(self, y: NDArray[Any], h: NDArray[Any] | None, count: int, noise: Any = None) -> Bits:
        metric = METRICS[self.metric]
        *batch, symbols = metric.frame_shape(y)
        layout = metric.plan(self.code, symbols)
        rows = y.reshape(math.prod(batch), *y.shape[len(batch) :])
        nodes = None
        if (counting := open_count()) is not None:
            counting.add(nodes := np.zeros(len(rows), np.int64))
        try:
            bits = core.decode(
                layout, rows, h, self._core_search, count, self._threads_for(len(rows)), nodes
            )
        except core.OverBudget:
            raise self._over_budget() from None
        except core.BadTable:
            metric.received(self.code, y, h)  # names the place
            raise
        return bits.reshape(*batch, count, self.code.n)

    def _threads_for(self, frames: int) -> int:
        return thread_count(self.threads) if frames > 1 else 1  # asking the system takes a while

    def _over_budget(self) -> SearchBudgetError:
        """The error for a search that the core gave up."""
        return SearchBudgetError(
            f"exact ML decoding of a frame with n={self.code.n} did not finish within "
            f"max_nodes={self._core_search.max_nodes} nodes and its memory limit. Use the beam "
            "decoder, spinal.BeamDecoder(code), or spinal.AdaptiveDecoder(code), or raise "
            "max_nodes. For the ML error rate at any length, use spinal.ensemble_fer."
        )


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
    def _core_search(self) -> Search:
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
