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
    return completed(soft_search, decoder.code, decoder.metric, max_undetected)


def is_sure(posterior: Posterior, max_undetected: float) -> NDArray[np.bool_]:
    """Whether the message beats both the other messages and the chance that none was sent."""
    return (posterior.risk <= max_undetected) & (posterior.evidence >= 0)


def attempted(
    caller: Caller,
    y: NDArray[Any],
    h: NDArray[Any] | None,
    known: dict[str, float],
    *,
    count: int = 1,
    max_undetected: float | None = None,
    last: bool = False,
    memory: Memory | None = None,
    soft_search: SoftSearch | None = None,
) -> Posterior:
    """Decode and weigh rows of frames. Unless it is the `last` attempt, hopeless ones get a guess.

    `known` holds the sigma or the crossover, which a table does without.
    """
    (level,) = known.values() or [1.0]
    decoder, noise = caller.decoder, np.full(len(y), level)
    y = np.ascontiguousarray(y, float if h is None else decoder.code.points.dtype)
    h = None if h is None else np.ascontiguousarray(h, y.dtype)
    soft_search = soft_search or attempt_search(decoder, max_undetected)
    options: dict[str, Any] = {"max_undetected": max_undetected, "attempt": not last}
    if not soft_search.follows:
        return weigh(decoder, soft_search, y, h, noise, count=count, memory=memory, **options)
    guess = weigh(decoder, SoftSearch(width=1), y, h, noise, memory=memory, **options)
    if (rows := guess.hopeless == 0).any():
        y, h = y[rows], None if h is None else h[rows]
        bits = caller.messages(y, h, 1, **known if decoder.is_users else {})
        found = weigh(decoder, soft_search, y, h, noise[rows], bits=bits, **options)
        for everyone, hopeful in zip(guess, found, strict=True):
            everyone[rows] = hopeful  # type: ignore[index]
    return guess
