"""A rateless receiver's attempt, when it knows the noise and can weigh its answer."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._records import Memory, SoftSearch
from ..extending import Caller, overridden
from .base import Decoder
from .posterior import MIN_CHANCE, Posterior, completed, fine_soft_search, weigh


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


def attempt_search(decoder: Decoder, max_undetected: float | None) -> SoftSearch:
    """How the attempts of a receiver with this decoder and limit are weighed."""
    soft_search = fine_soft_search(decoder.code) if decoder.is_users else decoder.core_weighing
    return completed(soft_search, decoder, max_undetected)


def attempted(
    caller: Caller,
    y: NDArray[Any],
    h: NDArray[Any],
    known: dict[str, float],
    *,
    count: int = 1,
    max_undetected: float | None = None,
    last: bool = False,
    memory: Memory | None = None,
    soft_search: SoftSearch | None = None,
) -> Posterior:
    """Decode and weigh rows of frames. Unless it is the `last` attempt, hopeless ones get a guess.

    `known` holds the sigma or the crossover.
    """
    (level,) = known.values()
    decoder, noise = caller.decoder, np.full(len(y), level)
    y, h = (np.ascontiguousarray(each, decoder.code.points.dtype) for each in (y, h))
    soft_search = soft_search or attempt_search(decoder, max_undetected)
    options: dict[str, Any] = {"max_undetected": max_undetected, "attempt": not last}
    if not soft_search.follows:
        return weigh(decoder, soft_search, y, h, noise, count=count, memory=memory, **options)
    guess = weigh(decoder, SoftSearch(width=1), y, h, noise, memory=memory, **options)
    if (rows := guess.hopeless == 0).any():
        bits = caller.messages(y[rows], h[rows], 1, **known)
        found = weigh(decoder, soft_search, y[rows], h[rows], noise[rows], bits=bits, **options)
        for everyone, hopeful in zip(guess, found, strict=True):
            everyone[rows] = hopeful  # type: ignore[index]
    return guess
