"""What a receiver hands back from one try at decoding."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Bits
from .base import Heard
from .calling import Caller
from .stopping import StoppingRule, Verdicts

GUESS_WIDTH = 32  # of the search for a best guess, where an attempt has found none


@dataclass(frozen=True, eq=False)
class Attempt:
    """One try at decoding, from `Receiver.decode`. It is true if a message was accepted.

    Attributes:
        accepted: Whether the receiver accepted a message.
        bits: That message, or else the best guess.
        payload: `bits` less any CRC.
        cost: The message's cost, as in `Decoder.decode`.
        symbols: The symbols that the receiver had.
        confidence: The chance that `bits` is right before the CRC has its say. It is None if the
            receiver does not know the noise, or if the CRC chose a runner-up.
        evidence: As in `SoftDecision`, or None if the receiver does not know the noise.
        nodes: The nodes that this attempt searched. It is 0 if the receiver only guessed.
        risk: 1 - `confidence`, without the rounding that makes that 0 below 1e-7.

    Example:
        >>> from spinal import Receiver, SpinalCode
        >>> attempt = Receiver(SpinalCode(n=56, k=4, c=6), crc=32).decode()
        >>> bool(attempt), attempt.symbols
        (False, 0)
    """

    accepted: bool
    bits: Bits
    payload: Bits
    cost: float
    symbols: int
    confidence: float | None = None
    evidence: float | None = None
    nodes: int = 0
    risk: float | None = None

    def __bool__(self) -> bool:
        return self.accepted

    @property
    def data(self) -> bytes:
        """The payload as bytes, lowest bit first."""
        return np.packbits(self.payload, bitorder="little").tobytes()


class Refusal(Attempt):
    """Most attempts are only tested for truth, so their guess is worked out when it is read."""

    _finish: Callable[[], Attempt]

    @classmethod
    def of(cls, symbols: int, finish: Callable[[], Attempt], nodes: int = 0) -> Attempt:
        attempt = object.__new__(cls)
        state = {"accepted": False, "symbols": symbols, "nodes": nodes, "_finish": finish}
        object.__setattr__(attempt, "__dict__", state)
        return attempt

    def __reduce__(self) -> tuple[Any, ...]:
        return Attempt, tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        return repr(Attempt(*self.__reduce__()[1]))

    @cached_property
    def _whole(self) -> Attempt:
        return self._finish()

    if not TYPE_CHECKING:
        bits = cached_property(lambda self: self._whole.bits)
        payload = cached_property(lambda self: self._whole.payload)
        cost = cached_property(lambda self: self._whole.cost)
        confidence = cached_property(lambda self: self._whole.confidence)
        risk = cached_property(lambda self: self._whole.risk)
        evidence = cached_property(lambda self: self._whole.evidence)


def verdicts_on(rule: StoppingRule, caller: Caller, heard: Heard, **options: Any) -> Verdicts:
    decoder, y, h, noise = heard
    caller = caller if decoder is caller.decoder else Caller(decoder)
    return rule.attempt(caller, y[None], None if h is None else h[None], noise, **options)


def attempt_from(
    rule: StoppingRule, heard: Heard, verdicts: Verdicts, symbols: int, nodes: int = 0
) -> Attempt:
    (listed,), (chosen,), (accepted,), posterior = verdicts
    bits = listed[chosen]
    return Attempt(
        accepted,
        bits,
        bits[: len(bits) - rule.crc],
        float(heard.decoder._costed(bits[None], heard.y, heard.h).cost[0]),
        symbols,
        None if posterior is None or chosen else float(posterior.confidence[0]),
        None if posterior is None else float(posterior.evidence[0]),
        nodes,
        None if posterior is None or chosen else float(posterior.risk[0]),
    )


def guess(rule: StoppingRule, snapshot: Callable[[], Heard], symbols: int) -> Attempt:
    assert rule.soft_search is not None
    width = min(rule.soft_search.width, GUESS_WIDTH)
    narrow = replace(rule.soft_search, width=width, doubt=0, follows=False)
    rule, heard = replace(rule, candidates=1, soft_search=narrow), snapshot()
    return attempt_from(rule, heard, verdicts_on(rule, Caller(heard.decoder), heard), symbols)
