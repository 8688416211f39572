"""The receiving end of a rateless link."""

from __future__ import annotations

import threading
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks
from ._extending import accepts, overridden
from ._metrics import METRICS, Noise
from ._runtime import core
from ._runtime.nodes import NodeCount
from .code import SpinalCode
from .crc import CRC, crc_for
from .decoders import (
    BeamDecoder,
    Decoder,
    StoppingRule,
    caller_for,
    check_candidates,
    decoder_for,
    max_undetected_for,
)
from .decoders.attempt import Attempt, Refusal, attempt_from, guess, verdicts_on
from .decoders.buffer import UNKNOWN_NOISE, Buffer
from .schedules import MAX_SYMBOLS

if TYPE_CHECKING:
    from ._core import Listener

__all__ = ["Attempt", "Receiver"]


class Receiver:
    """Collects one frame's symbols as they arrive, and decodes on request.

    Several threads may use one receiver. Their calls then take turns.

    Args:
        code: Its `n` bits are the payload and then any CRC.
        decoder: `BeamDecoder(code)` by default.
        crc: The width of the CRC that the sender appends, or None to rely on `max_undetected`
            alone. It has no default, since the sender must agree.
        candidates: How many of the best messages the CRC is tried on. Each one tried risks a false
            accept, with chance 2^-crc.
        max_undetected: Accept only a message whose chance of being wrong is at most this. With a
            CRC as well, both must agree.
        assume_sent: Whether a message of this code is surely being sent. If not, `max_undetected`
            also limits the chance of accepting unrelated symbols, which costs a little rate.
        sigma, crossover: The noise, which `max_undetected` and `AdaptiveDecoder` need. Give
            `crossover` on the BSC, with a decoder that has metric="hamming". It holds for every
            symbol that is fed without its own. A decoder with metric="likelihood" takes neither.

    Raises:
        ValueError: If nothing says when to stop, or if the noise is missing or has no use.

    Example:
        >>> from spinal import Encoder, Receiver, SpinalCode
        >>> code = SpinalCode(n=56, k=4, c=6)
        >>> receiver = Receiver(code, crc=16)
        >>> receiver.feed(Encoder(code).encode(receiver.crc.append(b"hello"), passes=2))
        >>> attempt = receiver.decode()
        >>> attempt.accepted, attempt.data
        (True, b'hello')
    """

    def __init__(
        self,
        code: SpinalCode,
        decoder: Decoder | None = None,
        *,
        crc: CRC | int | None,
        candidates: int = 1,
        max_undetected: float | None = None,
        assume_sent: bool = False,
        sigma: float | None = None,
        crossover: float | None = None,
    ) -> None:
        self.code = _checks.instance("code", code, SpinalCode)
        if decoder is None:
            decoder = BeamDecoder(code, metric="euclidean" if crossover is None else "hamming")
        self.decoder = decoder_for(code, decoder)
        if crc is None and max_undetected is None:
            raise ValueError("crc=None needs max_undetected=, or nothing says when to stop")
        self.crc = None if crc is None else crc_for(code.n, crc)
        self.candidates = check_candidates(decoder, candidates)
        self.max_undetected = max_undetected_for(decoder, max_undetected, self.candidates)
        width, assumed = self.crc.width if self.crc else 0, _checks.flag("assume_sent", assume_sent)
        self._rule = StoppingRule.of(decoder, width, self.candidates, self.max_undetected, assumed)
        self._metric, soft_search = METRICS[decoder.metric], self._rule.soft_search
        self._noise = Noise()  # of the symbols that are fed without their own
        if soft_search or sigma is not None or crossover is not None:
            noise = self._metric.noise(sigma, crossover, (1,))
            self._noise = Noise(noise.keyword, noise.by_frame(()).item())
            if not soft_search and not any(
                overridden(decoder, method) and accepts(getattr(decoder, method), noise.keyword)
                for method in ("decode", "candidates")
            ):
                raise ValueError(
                    f"{noise.keyword} is for max_undetected= and for decoders that take it; "
                    f"{type(decoder).__name__} with a CRC alone does not. Where the noise differs "
                    "from symbol to symbol, give it to feed."
                )
        self._caller = caller_for(decoder, min(8 * code.symbols_per_pass, MAX_SYMBOLS), self._noise)
        self._turn = threading.RLock()  # the core reads the buffer and the sums without the GIL
        self.reset()

    def __repr__(self) -> str:
        return f"<Receiver with {self.symbols} symbols for {self.code}>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_listener": None, "_turn": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _turn=threading.RLock())

    @property
    def symbols(self) -> int:
        """The number of symbols fed so far. Each place in the stream counts once."""
        return self._buffer.count

    def reset(self) -> None:
        """Forget the symbols, ready for the next frame."""
        with self._turn:
            self._reset()

    def _reset(self) -> None:
        self._buffer, self._pacing = Buffer(self.decoder), core.new_pacing(self.code.segments)
        self._listener: tuple[int, Listener] | None = None  # and the buffer's revision for it
        self._latest: tuple[tuple[int, bool], Attempt] | None = None  # and its looks and `last`
        self._owed = False  # a search in full, after one that was interrupted or has accepted
        self._told = bool(self._noise.keyword)  # whether the symbols so far have their noise

    def feed(
        self,
        y: ArrayLike,
        h: ArrayLike | None = None,
        *,
        at: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
        retransmitted: bool | None = None,
    ) -> None:
        """Take one symbol or several. They may come in any order, with gaps and repeats.

        A packet that repeats what was fed before, wherever it overlaps, is a duplicate, and adds
        only its new places. Otherwise each of its symbols is a new look, and is combined with
        the earlier ones.

        Args:
            y: The received symbols, or their rows of a table with metric="likelihood".
            h: Their gains. None is 1, and 0 marks a lost symbol.
            at: The first symbol's place in the stream, counted from 0, or one place for each. By
                default they follow the furthest place so far.
            sigma, crossover: Their noise, as one number or one for each.
            retransmitted: True if the symbols were sent again, so that their noise is new even
                where the values are equal. False if equal values mean a duplicate. It must be
                stated where they could be equal by chance, as hard or rounded values can.

        Raises:
            ValueError: If a value is not finite, a place lies beyond 2^21, or a repeat could be
                chance. The receiver then stays as it was.

        Example:
            >>> from spinal import Encoder, Receiver, SpinalCode
            >>> code = SpinalCode(n=56, k=4, c=6)
            >>> receiver = Receiver(code, crc=16)
            >>> x = Encoder(code).encode(receiver.crc.append(b"hello"), passes=4)
            >>> for at in 40, 0, 40, 20:
            ...     receiver.feed(x[at : at + 10], at=at)
            >>> receiver.symbols, receiver.decode().data
            (30, b'hello')
        """
        if retransmitted is not None:
            retransmitted = _checks.flag("retransmitted", retransmitted)
        with self._turn:
            self._feed(y, h, at, sigma, crossover, retransmitted)

    def _feed(
        self, y: Any, h: Any, at: Any, sigma: Any, crossover: Any, retransmitted: bool | None
    ) -> None:
        metric, keyword = self._metric, self._noise.keyword
        noise_level = self._noise.value if keyword else UNKNOWN_NOISE
        usual = at is sigma is crossover is None and (keyword or not self._told)
        if usual and self._buffer.append(y, h, noise_level):
            return
        y = _checks.numeric_array("y", y, allow_complex=True)
        y = y[None] if y.ndim == metric.frame_axes - 1 else y
        if y.ndim != metric.frame_axes:
            wanted = ("symbols in one axis", "rows of a table in two axes")[metric.frame_axes - 1]
            raise ValueError(f"y must be one frame's {wanted}, not shape {y.shape}")
        places = self._places(at, len(y))
        y, h = metric.received(self.code, y, h)
        if told := sigma is not None or crossover is not None:
            noise = metric.noise(sigma, crossover, (len(y),))
            noise_level = noise.value if noise.by_symbol else noise.by_frame(()).item()
        if not keyword and self.symbols and told != self._told:
            raise ValueError("give the noise with all of a frame's symbols, or with none of them")
        if not len(y):
            return
        self._buffer.add(places, y, h, noise_level, retransmitted, told or bool(keyword))
        self._told |= told

    def _places(self, at: ArrayLike | None, count: int) -> int | NDArray[np.int64]:
        places: int | NDArray[np.int64]
        if at is None or np.ndim(at) == 0:
            places = self._buffer.end if at is None else _checks.integer("at", at, 0, MAX_SYMBOLS)
            end = places + count
        else:
            _checks.at_most("at", at, MAX_SYMBOLS)
            places = _checks.whole_array("at", at, MAX_SYMBOLS)
            if places.shape != (count,) or np.asarray(at).dtype == bool:
                raise ValueError(
                    f"at must be one place, or one for each of the {count} symbols, not "
                    f"{_checks.show(at)}"
                )
            end = int(places.max(initial=0)) + 1
        if end > MAX_SYMBOLS:
            raise ValueError(f"a frame has up to {MAX_SYMBOLS} symbols, not {end}")
        self._metric.check_code(self.code, end)
        return places

    def decode(self, *, last: bool = False) -> Attempt:
        """Decode all the symbols so far.

        A receiver that knows the noise only guesses while the symbols are too few to succeed.
        `AdaptiveDecoder` also searches only as hard as the wait for more symbols is worth, and in
        full if most of the symbols are new.

        Args:
            last: No more symbols will come, so search in full.

        Returns:
            An `Attempt`, which is true if it accepted a message.

        Raises:
            SearchBudgetError: If exact ML runs out of nodes.
        """
        if last is not False:
            last = _checks.flag("last", last)
        with self._turn:
            return self._decode(last)

    def _decode(self, last: bool) -> Attempt:
        buffer, rule, listener = self._buffer, self._rule, None
        snapshot, state = buffer.snapshot(), (buffer.looks, last)
        if rule.soft_search is not None:
            if self._latest and self._latest[0] == state:
                return self._latest[1]
            listener, last = self._listening(), last or self._owed
            if not listener.is_due(buffer.searched.parts, buffer.end, buffer.looks, last):
                return Refusal.of(buffer.count, partial(guess, rule, snapshot, buffer.count))
        heard, self._owed = snapshot(), True
        if not self.symbols or not self._told:
            heard = heard._replace(noise=self._noise)
        with NodeCount() as nodes:
            verdicts = verdicts_on(rule, self._caller, heard, last=last, listener=listener)
        finish = partial(attempt_from, rule, heard, verdicts, buffer.count, nodes.total)
        if verdicts.posterior is not None and not verdicts.posterior.width[0]:
            finish = partial(guess, rule, snapshot, buffer.count)
        attempt = (
            finish() if verdicts.accepted[0] else Refusal.of(buffer.count, finish, nodes.total)
        )
        self._latest, self._owed = (state, attempt), attempt.accepted
        return attempt

    def _listening(self) -> Listener:
        """The core's sums over the symbols so far. They start anew if an earlier place changed."""
        buffer = self._buffer
        if self._listener is None or self._listener[0] != buffer.revision:
            assert self._rule.soft_search is not None
            metric = METRICS[buffer.searched.decoder.metric]
            one_pass = metric.plan(self.code, self.code.symbols_per_pass)
            listener = core.Listener(one_pass, self._rule.soft_search, self._pacing)
            self._listener = buffer.revision, listener
        return self._listener[1]
