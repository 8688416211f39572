"""The receiving end of a rateless link."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks
from ._checks import Bits
from ._records import Memory
from ._runtime import core
from .code import SpinalCode
from .crc import CRC, crc_for
from .decoders import (
    BeamDecoder,
    Decoder,
    attempt_search,
    attempted,
    caller_for,
    check_candidates,
    decoder_for,
    max_undetected_for,
    noise_of,
    received,
)
from .extending import Caller, accepts
from .schedules import MAX_SYMBOLS


@dataclass(frozen=True, eq=False)
class Attempt:
    """One try at decoding. It is true if the receiver accepted a message.

    `bits` is the accepted message, or else the best guess; `payload` is `bits` less any CRC.
    `confidence` is the chance that `bits` is right before the CRC has its say. It is None if
    the receiver does not know the noise, or if the CRC chose a runner-up.
    """

    accepted: bool
    bits: Bits
    payload: Bits
    cost: float
    symbols: int
    confidence: float | None = None

    def __bool__(self) -> bool:
        return self.accepted

    @property
    def data(self) -> bytes:
        """The payload as bytes, lowest bit first."""
        return np.packbits(self.payload, bitorder="little").tobytes()


class Receiver:
    """Collects one frame's symbols as they arrive, and decodes on request.

    Args:
        code: Its `n` bits are the payload and then any CRC.
        decoder: `BeamDecoder(code)` by default.
        crc: 16, 32, or None to rely on `max_undetected` alone.
        candidates: How many of the best messages the CRC is tried on. Each one tried
            risks a false accept, with chance 2^-crc.
        max_undetected: Accept only a message whose chance of being wrong is at most this.
            With a CRC as well, both must agree.
        sigma, crossover: The noise, which `max_undetected` and `AdaptiveDecoder` need. Give
            `crossover` on the BSC, with a decoder that has metric="hamming".

    >>> from spinal import Encoder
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
        crc: CRC | int | None = 16,
        candidates: int = 1,
        max_undetected: float | None = None,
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
        self._weighs = bool(self.max_undetected) or (
            not decoder.is_users and decoder.core_search.weighs
        )
        self._known: dict[str, float] = {}
        if self._weighs or sigma is not None or crossover is not None:
            name = "sigma" if crossover is None else "crossover"
            self._known[name] = float(noise_of(decoder.metric, sigma, crossover, ()))
            if not (
                self._weighs or accepts(decoder.decode, name) or accepts(decoder.candidates, name)
            ):
                raise ValueError(
                    f"{name} is for max_undetected= and for decoders that take it; "
                    f"{type(decoder).__name__} with a CRC alone does not"
                )
        self._soft_search = attempt_search(decoder, self.max_undetected) if self._weighs else None
        self._caller = Caller(decoder)
        if decoder.is_users:
            symbols = min(8 * code.symbols_per_pass, MAX_SYMBOLS)
            self._caller = caller_for(decoder, symbols, **self._known)
        self.reset()

    def __repr__(self) -> str:
        return f"<Receiver with {self.symbols} symbols for {self.code}>"

    @property
    def symbols(self) -> int:
        """The number of symbols fed so far."""
        return self._symbols

    def reset(self) -> None:
        """Forget the symbols, ready for the next frame."""
        self._heard: NDArray[Any] = np.empty((2, 0), self.code.points.dtype)  # y and h, with room
        self._symbols, self._memory = 0, Memory()

    def feed(self, y: ArrayLike, h: ArrayLike | None = None) -> None:
        """Take the next symbol or symbols of the stream, and their gains (None is 1)."""
        y = np.atleast_1d(_checks.numeric_array("y", y, allow_complex=True))
        if y.ndim != 1:
            raise ValueError(f"y must be one frame's symbols in one axis, not shape {y.shape}")
        if self.symbols + len(y) > MAX_SYMBOLS:
            raise ValueError(
                f"a frame has up to {MAX_SYMBOLS} symbols, not {self.symbols + len(y)}"
            )
        y, h = received(self.code, self.decoder.metric, y, h)
        start, stop = self._symbols, self._symbols + len(y)
        if stop > self._heard.shape[1]:
            self._heard = np.concatenate([self._heard, np.zeros((2, stop + 256))], 1)
        self._heard[0, start:stop], self._heard[1, start:stop] = y, 1 if h is None else h
        self._symbols = stop

    def decode(self) -> Attempt:
        """Decode all the symbols so far.

        A receiver that knows the noise only guesses while the symbols are too few to succeed.
        After `AdaptiveDecoder` has failed at some cost, it searches only narrowly until enough
        information has arrived to give it a new chance.
        """
        y, h = self._heard[:, : self._symbols]
        confidence, sure = None, True
        if self._weighs:
            weighed = attempted(
                self._caller,
                y[None],
                h[None],
                self._known,
                count=self.candidates,
                max_undetected=self.max_undetected,
                memory=self._memory,
                soft_search=self._soft_search,
            )
            bits, cost = self.decoder.costed(weighed.bits[0], y, h)
            confidence = float(weighed.confidence[0])
            sure = bool(weighed.risk[0] <= (self.max_undetected or 1))
        elif self.decoder.is_users:
            (found,) = self._caller.messages(y[None], h[None], self.candidates, **self._known)
            bits, cost = self.decoder.costed(found, y, h)
        else:
            bits, cost = self.decoder.candidates(y, h, count=self.candidates)
        sealed = 0 if self.crc is None else core.first_sealed(bits, self.crc.width)
        best = max(sealed, 0)
        return Attempt(
            sure and sealed >= 0,
            bits[best],
            bits[best, : self.code.n - (self.crc.width if self.crc else 0)],
            float(cost[best]),
            self.symbols,
            None if best else confidence,
        )
