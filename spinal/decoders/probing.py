"""Calling a decoder that may be a user's: for any key, with its answers checked."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Bits
from ..code import SpinalCode
from ..encoder import Encoder
from ..extending import accepts, blamed, describe, overridden
from ..tree import Tree
from .base import Decoder

PROBE_BITS = 48  # of messages, which no decoder gets right by chance
_OR_ONE_KEY = "or pass ensemble=False to use code.key for every frame"


def check_candidates(decoder: Decoder, count: object) -> int:
    """The number of candidates, which a user's `decode` alone cannot list."""
    count = _checks.integer("candidates", count, 1, decoder.max_candidates)
    if count > 1 and overridden(decoder, "decode") and not overridden(decoder, "candidates"):
        raise ValueError(
            f"candidates={count} would bypass {type(decoder).__name__}.decode, which gives one "
            "message; define candidates(y, h, *, count) too, or use candidates=1"
        )
    return count


def _rekeyed(value: Any, old: SpinalCode, new: SpinalCode) -> Any:
    """`value` for the new code. A user's decoder is made again, so that nothing in it is stale."""
    if isinstance(value, SpinalCode):
        return new if value == old else value
    if type(value) in (list, tuple):
        return type(value)(_rekeyed(item, old, new) for item in value)
    if not isinstance(value, Decoder | Encoder | Tree) or value.code != old:
        return value
    if not (isinstance(value, Decoder) and hasattr(value, "made_with")):
        return replace(value, code=new)
    args, kwargs = value.made_with
    with blamed(value, "__init__"):
        fresh = type(value)(
            *_rekeyed(args, old, new), **{k: _rekeyed(v, old, new) for k, v in kwargs.items()}
        )
    _checks.assign(fresh, metric=value.metric)
    return fresh


@dataclass(frozen=True)
class Caller:
    """A decoder, and what is known of how to call it and to make it again."""

    decoder: Decoder
    batched: bool = True  # whether it takes rows of frames, or one frame at a time
    later: tuple[tuple[str, object], ...] = ()  # attributes that were set after it was made

    def for_key(self, key: int) -> Caller:
        return self.for_code(self.decoder.code.with_key(key))

    def for_code(self, code: SpinalCode) -> Caller:
        decoder = _rekeyed(self.decoder, self.decoder.code, code)
        _checks.assign(decoder, **dict(self.later))
        return replace(self, decoder=decoder)

    def messages(
        self, y: NDArray[Any], h: NDArray[Any] | None, count: int = 1, **known: float
    ) -> Bits:
        """(frames, count, n) bits for rows of frames.

        The decoder gets copies, and is told those of `known` that it has arguments for.
        """
        if self.batched:
            return self._call(y, h, count, known)
        gains = [None] * len(y) if h is None else h
        return np.array([self._call(*frame, count, known) for frame in zip(y, gains, strict=True)])

    def _call(
        self, y: NDArray[Any], h: NDArray[Any] | None, count: int, known: dict[str, float]
    ) -> Bits:
        decoder, n = self.decoder, self.decoder.code.n
        listing = count > 1 or not overridden(decoder, "decode")
        method = "candidates" if listing else "decode"
        function, name = getattr(decoder, method), f"{type(decoder).__name__}.{method}"
        options: dict[str, float] = {k: v for k, v in known.items() if accepts(function, k)}
        options |= {"count": count} if listing else {}
        with blamed(decoder, method):
            answer = function(y.copy(), None if h is None else h.copy(), **options)
        if listing and isinstance(answer, tuple):
            answer = answer[0]
        bits = _checks.bits(f"the message from {name}", answer, n)
        shape = (*y.shape[:-1], count, n) if listing else (*y.shape[:-1], n)
        if bits.shape != shape:
            raise ValueError(
                f"for y of shape {y.shape}, {name} must return bits of shape {shape}, "
                f"not {bits.shape}"
            )
        return bits.reshape(*y.shape[:-1], count, n)


def _noiseless(
    code: SpinalCode, symbols: int, frames: int
) -> tuple[Bits, NDArray[Any], NDArray[Any]]:
    bits = np.random.default_rng(0).integers(2, size=(frames, code.n), dtype=np.uint8)
    y = Encoder(code, threads=1).encode(bits, symbols=symbols)
    return bits, y, np.ones_like(y)


def caller_for(decoder: Decoder, symbols: int, **known: float) -> Caller:
    """Try the decoder on noiseless frames, to learn whether it takes a batch."""
    _, y, h = _noiseless(decoder.code, symbols, 2 + (symbols == 2))
    try:
        Caller(decoder).messages(y, h, 1, **known)
    except Exception as error:
        try:
            Caller(decoder, batched=False).messages(y[:1], h[:1], 1, **known)
        except Exception:
            raise error from None
        return Caller(decoder, batched=False)
    return Caller(decoder)


def settings_made_later(decoder: Decoder) -> tuple[tuple[str, object], ...]:
    """What making the decoder again for another key would lose. Simple values can be set again."""
    name, code = type(decoder).__name__, decoder.code
    if _rekeyed(decoder, code, code.with_key(code.key ^ 1)).code == code or (
        vars(decoder).keys() & {"decode", "candidates"}
    ):
        raise ValueError(
            f"{name} cannot be made again for each frame's key. Give its constructor the code, "
            f"and its class the decode method, {_OR_ONE_KEY}"
        )
    ours, again = (describe(each).parameters for each in (decoder, _rekeyed(decoder, code, code)))
    later = {key: getattr(decoder, key, ...) for key in ours if again.get(key, ...) != ours[key]}
    for key, value in later.items():
        if not isinstance(value, numbers.Number | str | None):
            raise ValueError(
                f"{name} is made again for each frame's key, which would lose the {key} that was "
                f"set after it was made. Pass it to the constructor, {_OR_ONE_KEY}"
            )
    return tuple(later.items())


def check_follows_key(caller: Caller, symbols: int, **known: float) -> None:
    """Refuse a decoder that a fresh key for each frame would make fail."""
    code, name = caller.decoder.code, type(caller.decoder).__name__
    other = caller.for_key(code.key ^ 1)

    def right(sent_with: SpinalCode) -> bool:
        bits, y, h = _noiseless(sent_with, symbols, -(-PROBE_BITS // code.n))
        return np.array_equal(other.messages(y, h, 1, **known)[:, 0], bits)

    if not right(other.decoder.code) and right(code):
        raise ValueError(
            f"{name} decodes with one fixed key, but every frame has its own. Read the code from "
            f"self.code, {_OR_ONE_KEY}"
        )
