"""The receiving end of a rateless link."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks
from ._checks import Bits
from .code import SpinalCode
from .crc import CRC, crc_for
from .decoders import BeamDecoder, Decoder, caller_for, check_candidates, decoder_for, received
from .schedules import MAX_SYMBOLS


@dataclass(frozen=True, eq=False)
class Attempt:
    """One try at decoding. It is true if the CRC accepted a candidate.

    `bits` is the accepted message, or else the best guess; `payload` is `bits` less the CRC.
    """

    accepted: bool
    bits: Bits
    payload: Bits
    cost: float
    symbols: int

    def __bool__(self) -> bool:
        return self.accepted

    @property
    def data(self) -> bytes:
        """The payload as bytes, lowest bit first."""
        return np.packbits(self.payload, bitorder="little").tobytes()


class Receiver:
    """Collects one frame's symbols as they arrive, and decodes on request.

    Args:
        code: Its `n` bits are the payload and then the CRC.
        decoder: `BeamDecoder(code)` by default.
        crc: 16 or 32.
        candidates: How many of the best messages the CRC is tried on. Each one tried
            risks a false accept, with chance 2^-crc.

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
        crc: CRC | int = 16,
        candidates: int = 1,
    ) -> None:
        self.code = _checks.instance("code", code, SpinalCode)
        self.decoder = BeamDecoder(code) if decoder is None else decoder_for(code, decoder)
        self.crc = crc_for(code.n, crc)
        self.candidates = check_candidates(self.decoder, candidates)
        self._caller = None
        if self.decoder.is_users:
            symbols = min(8 * code.symbols_per_pass, MAX_SYMBOLS)
            self._caller = caller_for(self.decoder, symbols)
        self.reset()

    def __repr__(self) -> str:
        return f"<Receiver with {self.symbols} symbols for {self.code}>"

    @property
    def symbols(self) -> int:
        """The number of symbols fed so far."""
        return self._symbols

    def reset(self) -> None:
        """Forget the symbols, ready for the next frame."""
        self._y: list[NDArray[Any]] = [np.empty(0)]
        self._h: list[NDArray[Any]] = [np.empty(0)]
        self._symbols = 0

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
        self._y.append(y.copy())
        self._h.append(np.ones(len(y)) if h is None else h.copy())
        self._symbols += len(y)

    def decode(self) -> Attempt:
        """Decode all the symbols so far."""
        y, h = np.concatenate(self._y), np.concatenate(self._h)
        if self._caller is None:
            bits, cost = self.decoder.candidates(y, h, count=self.candidates)
        else:
            (found,) = self._caller.messages(y[None], h[None], self.candidates)
            bits, cost = self.decoder.costed(found, y, h)
        accepted = self.crc.check(bits)
        best = int(accepted.argmax())
        payload = bits[best, : -self.crc.width]
        return Attempt(bool(accepted[best]), bits[best], payload, float(cost[best]), self.symbols)
