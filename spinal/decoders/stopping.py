"""One attempt of a rateless receiver, and the rule by which it accepts a message.

`send_lane` in kernels/counting/montecarlo.pxi is the compiled twin of this rule.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Bits
from .._extending import overridden
from .._metrics import METRICS, Noise
from .._records import SoftSearch
from .._runtime import core
from .base import Decoder
from .calling import Caller
from .posterior import MIN_CHANCE, Posterior, completed, fine_soft_search, weigh

if TYPE_CHECKING:
    from .._core import Listener


def max_undetected_for(decoder: Decoder, max_undetected: object, candidates: int) -> float | None:
    """Check a receiver's limit on the chance of accepting a wrong message."""
    if max_undetected is None:
        return None
    limit = _checks.real("max_undetected", max_undetected, MIN_CHANCE, 0.5)
    if candidates > 1:
        raise ValueError(
            f"candidates={candidates} has no use with max_undetected: "
            "only the best message can be that sure"
        )
    if overridden(decoder, "soft_decode"):
        raise ValueError(
            f"max_undetected would bypass {type(decoder).__name__}.soft_decode, since the library "
            "weighs the message from decode itself; leave out one of the two"
        )
    return limit


class Verdicts(NamedTuple):
    """By frame: the candidates, the one that is chosen, and whether it is accepted."""

    bits: Bits
    chosen: list[int]
    accepted: list[bool]
    posterior: Posterior | None


@dataclass(frozen=True)
class StoppingRule:
    """Accept the first candidate whose CRC matches, if the receiver is sure enough of it."""

    crc: int  # its width, or 0
    candidates: int
    soft_search: SoftSearch | None  # by which attempts are weighed, if they are

    @classmethod
    def of(
        cls,
        decoder: Decoder,
        crc: int = 0,
        candidates: int = 1,
        max_undetected: float | None = None,
        assume_sent: bool = True,
    ) -> StoppingRule:
        if not max_undetected and (decoder._is_users or not decoder._core_search.weighs):
            return cls(crc, candidates, None)
        search = fine_soft_search(decoder.code) if decoder._is_users else decoder._core_weighing
        search = completed(search, decoder.code, METRICS[decoder.metric], max_undetected)
        if max_undetected and not assume_sent:
            # Under unrelated symbols the evidence is the log of a martingale, which ever reaches
            # 1 / p with a chance of at most p.
            search = replace(search, least_evidence=max(-math.log(max_undetected * 2**crc), 0))
        return cls(crc, candidates, search)

    def attempt(
        self,
        caller: Caller,
        y: NDArray[Any],
        h: NDArray[Any] | None,
        noise: Noise,
        *,
        last: bool = False,
        listener: Listener | None = None,
    ) -> Verdicts:
        """Decode rows of frames. Unless it is the `last` attempt, hopeless ones get a guess."""
        posterior, sure = None, [True] * len(y)
        if self.soft_search is None:
            bits = caller.messages(y, h, noise, self.candidates)
        else:
            posterior = self._weighed(self.soft_search, caller, y, h, noise, last, listener)
            bits = posterior.bits
            trusted = posterior.refused == 0
            if limit := self.soft_search.max_undetected:
                # The message must beat the other messages, and the chance that none was sent.
                trusted &= posterior.risk <= limit
                trusted &= posterior.evidence >= self.soft_search.least_evidence
            sure = trusted.tolist()
        if not self.crc:
            return Verdicts(bits, [0] * len(y), sure, posterior)
        sealed = [core.first_sealed(each, self.crc) for each in bits]
        accepted = [first >= 0 and each for first, each in zip(sealed, sure, strict=True)]
        return Verdicts(bits, [max(first, 0) for first in sealed], accepted, posterior)

    def _weighed(
        self,
        soft_search: SoftSearch,
        caller: Caller,
        y: NDArray[Any],
        h: NDArray[Any] | None,
        noise: Noise,
        last: bool,
        listener: Listener | None,
    ) -> Posterior:
        decoder = caller.decoder
        y = np.ascontiguousarray(y, float if h is None else decoder.code.points.dtype)
        h = None if h is None else np.ascontiguousarray(h, y.dtype)
        options: dict[str, Any] = {"attempt": not last, "listener": listener}
        if not soft_search.follows:
            return weigh(decoder, soft_search, y, h, noise, count=self.candidates, **options)
        if listener is not None:  # which has found the frame hopeful
            return weigh(decoder, soft_search, y, h, noise, bits=caller.messages(y, h, noise))
        greedy = replace(soft_search, width=1, doubt=0, follows=False)
        guess = weigh(decoder, greedy, y, h, noise, counted=False, **options)
        if (rows := guess.refused == 0).any():
            y, h = y[rows], None if h is None else h[rows]
            bits = caller.messages(y, h, noise)
            found = weigh(decoder, soft_search, y, h, noise, bits=bits, attempt=not last)
            for everyone, hopeful in zip(guess, found, strict=True):
                everyone[rows] = hopeful  # type: ignore[index]
        return guess
