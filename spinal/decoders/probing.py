"""Trying a user's decoder on a few frames before any work, to learn how to call and copy it."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Bits
from ..code import SpinalCode
from ..encoder import Encoder
from ..extending import OR_ONE_KEY, Caller, Comparison, detached, overridden
from .base import Decoder

PROBE_BITS = 48  # of messages, which no decoder gets right by chance
TRIAL_BITS = 256  # on which a copy is compared with a decoder that has changed since it was made


def check_candidates(decoder: Decoder, count: object) -> int:
    """The number of candidates, which a user's `decode` alone cannot list."""
    count = _checks.integer("candidates", count, 1, decoder.max_candidates)
    if count > 1 and overridden(decoder, "decode") and not overridden(decoder, "candidates"):
        raise ValueError(
            f"candidates={count} would bypass {type(decoder).__name__}.decode, which gives one "
            "message; define candidates(y, h, *, count) too, or use candidates=1"
        )
    return count


def _frames(
    code: SpinalCode, symbols: int, frames: int, sigma: float = 0, crossover: float = 0
) -> tuple[Bits, NDArray[Any], NDArray[Any]]:
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(frames, code.n), dtype=np.uint8)
    y = Encoder(code, threads=1).encode(bits, symbols=symbols)
    if crossover:
        flips = (rng.random((*y.shape, code.c)) < crossover) @ (1 << np.arange(code.c))
        y = (y.astype(np.int64) ^ flips).astype(float)
    elif sigma:
        noise = rng.normal(0, sigma, (2, *y.shape))
        y += (noise[0] + 1j * noise[1]) / math.sqrt(2) if code.is_complex else noise[0]
    return bits, y, np.ones_like(y)


def caller_for(decoder: Decoder, symbols: int, **known: float) -> Caller:
    """Try the decoder on noiseless frames, to learn whether it takes a batch."""
    _, y, h = _frames(decoder.code, symbols, 2 + (symbols == 2))
    try:
        Caller(decoder).messages(y, h, 1, **known)
    except Exception as error:
        try:
            Caller(decoder, batched=False).messages(y[:1], h[:1], 1, **known)
        except Exception:
            raise error from None
        return Caller(decoder, batched=False)
    return Caller(decoder)


def copying_caller_for(
    decoder: Decoder, symbols: int, other: SpinalCode | None = None, **known: float
) -> Caller:
    """A caller whose copies for other keys, or for the `other` code, are `decoder` as it is now.

    A decoder that no copy can stand for is refused. The trials leave it as it is.
    """
    code, name = decoder.code, type(decoder).__name__
    rekeyed = code.with_key(code.key ^ 0x9E3779B97F4A7C15)
    caller = replace(caller_for(detached(decoder), symbols, **known), decoder=decoder)

    def answers(by: Decoder, frames: tuple[Bits, NDArray[Any], NDArray[Any]]) -> Bits:
        return Caller(by, caller.batched).messages(frames[1], frames[2], 1, **known)[:, 0]

    def stale(by: Decoder, bits: int) -> bool:
        """Whether a copy is better on frames of the first key than on those of its own."""
        trials = [_frames(sent, symbols, -(-bits // code.n)) for sent in (rekeyed, code)]
        if not (wrong := int((answers(by, trials[0]) != trials[0][0]).sum())):
            return False
        wrong_before = int((answers(by, trials[1]) != trials[1][0]).sum())
        size = trials[0][0].size
        margin = 2 * math.sqrt(size)  # four deviations of guessing
        return not wrong_before or wrong_before + margin < min(wrong, size / 2)

    one = _frames(code, symbols, 1)
    comparison = Comparison(decoder, other or rekeyed, lambda made: answers(made, one))
    noisy, expected = _frames(code, symbols, -(-TRIAL_BITS // code.n), **known), None
    if not comparison.as_made:
        expected, again = (answers(detached(decoder), noisy) for _ in range(2))
        expected = expected if np.array_equal(expected, again) else None  # it may draw at random
    fixed_key = False
    for copier in comparison.copiers():
        with contextlib.suppress(*() if comparison.as_made else (Exception,)):
            if expected is None or np.array_equal(answers(copier(decoder, code), noisy), expected):
                bits = PROBE_BITS if comparison.as_made else TRIAL_BITS
                if other or not stale(copier(decoder, rekeyed), bits):
                    return replace(caller, copier=copier)
                fixed_key = True
    if fixed_key:
        raise ValueError(
            f"{name} decodes with one fixed key, but every frame has its own. Read the code from "
            f"self.code and make what depends on it in the constructor, {OR_ONE_KEY}"
        )
    raise comparison.refusal()
