"""Trying a user's decoder on a few frames before any work, to learn how to call and copy it."""

from __future__ import annotations

import contextlib
import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ... import _checks
from ..._checks import Bits
from ..._extending import in_turn, overridden
from ..._extending.snapshots import Path, in_words
from ..._metrics import METRICS, Noise, Received
from ..._runtime.nodes import NodeCount
from ...code import SpinalCode
from ...encoder import Encoder
from ..calling import AnyDecoder, Caller, decoded
from .copying import ADVICE, Comparison, Copier, detached

PROBE_BITS = 48  # of messages, which no decoder gets right by chance
TRIAL_BITS = 256  # on which a copy is compared with the decoder
REPEATS = 8  # of a comparison that fails, since a decoder may draw at random


def trial_frames(
    code: SpinalCode,
    metric: str,
    symbols: int,
    frames: int,
    *,
    seed: int = 0,
    sigma: float = 0,
    crossover: float = 0,
) -> tuple[Bits, Received]:
    """Messages, and what the metric takes for them. They are the same in every call."""
    rng = np.random.default_rng(seed)
    bits = rng.integers(2, size=(frames, code.n), dtype=np.uint8)
    y = Encoder(code, threads=1).encode(bits, symbols=symbols)
    if crossover:
        flips = (rng.random((*y.shape, code.c)) < crossover) @ (1 << np.arange(code.c))
        y = (y.astype(np.int64) ^ flips).astype(float)
    elif sigma:
        noise = rng.normal(0, sigma, (2, *y.shape))
        y += (noise[0] + 1j * noise[1]) / math.sqrt(2) if code.is_complex else noise[0]
    return bits, METRICS[metric].trial(code, y, sigma)


def caller_for(decoder: AnyDecoder, symbols: int, noise: Noise) -> Caller:
    """Try a user's decoder on noiseless frames, to learn whether it takes a batch."""
    if not decoder.is_users:
        return Caller(decoder)
    _, (y, h) = trial_frames(decoder.code, decoder.metric, symbols, 2 + (symbols == 2))
    batched = True
    with NodeCount() as nodes:
        try:
            decoded(decoder, y, h, noise)
        except Exception as error:
            try:
                batched, _ = False, decoded(decoder, y[0], None if h is None else h[0], noise)
            except Exception:
                raise error from None
    return Caller(decoder, True, batched, nodes.total > 0)


def trial_setting(decoder: AnyDecoder) -> tuple[int, Noise]:
    """For a trial outside a run. The odd length and noise miss any cache."""
    return 4 * decoder.code.segments + 7, Noise(METRICS[decoder.metric].keyword, 0.0123)


def asked_for_code(decoder: AnyDecoder, code: SpinalCode) -> Any:
    """What a user's `for_code` returns, with the run's metric."""
    made = in_turn(decoder, "for_code", lambda: decoder.for_code(code))
    if not (hasattr(made, "is_users") and getattr(made, "code", None) == code):
        raise TypeError(
            f"{type(decoder).__name__}.for_code must return a Decoder whose code is the one that "
            f"it was given, not {_checks.show(made)}"
        )
    if made.metric != decoder.metric:
        made = copy.copy(made)
        _checks.assign(made, metric=decoder.metric)
    return made


def copying_caller_for(
    decoder: AnyDecoder, symbols: int, noise: Noise, other: SpinalCode | None = None
) -> Caller:
    """A caller whose copies for other keys, or for the `other` code, are `decoder` as it is now."""
    if not overridden(decoder, "for_code"):
        return default_caller_for(decoder, symbols, noise, other)
    caller = caller_for(asked_for_code(detached(decoder), decoder.code), symbols, noise)
    return replace(caller, decoder=decoder, is_users=True, copier=asked_for_code)


def default_caller_for(
    decoder: AnyDecoder, symbols: int, noise: Noise, other: SpinalCode | None = None
) -> Caller:
    """The same for a decoder that is not asked. One that no copy can stand for is refused."""
    code, name = decoder.code, type(decoder).__name__
    rekeyed = code.with_key(code.key ^ 0x9E3779B97F4A7C15)
    caller = replace(caller_for(detached(decoder), symbols, noise), decoder=decoder)

    def trial(sent: SpinalCode, bits: int, **options: Any) -> tuple[Bits, Received]:
        return trial_frames(sent, decoder.metric, symbols, -(-bits // code.n), **options)

    def answers(by: Any, frames: Received) -> Bits:
        return replace(caller, decoder=by).messages(*frames, noise)[:, 0]

    def is_stale(by: Any, bits: int) -> bool:
        """Whether a copy is better on frames of the first key than on those of its own."""
        sent, frames = trial(rekeyed, bits)
        if not (wrong := int((answers(by, frames) != sent).sum())):
            return False
        wrong_before = int((answers(by, trial(code, bits)[1]) != sent).sum())
        margin = 2 * math.sqrt(sent.size)  # four deviations of guessing
        return not wrong_before or wrong_before + margin < min(wrong, sent.size / 2)

    def warn(parts: set[Path], what: str) -> None:
        if parts:
            listed = ", ".join(f"{name}.{words}" for words in sorted(map(in_words, parts))[:8])
            _checks.warn(
                f"each frame's copy of the decoder gets {listed} {what}. {ADVICE}.",
                _checks.IdentityWarning,
            )

    comparison = Comparison(decoder, other or rekeyed)
    as_made = not (comparison.changed or comparison.hidden)
    noisy, expected = trial(code, TRIAL_BITS, **noise.keywords)[1], None
    with contextlib.suppress(Exception):  # as over a budget, which is for the run to report
        expected = answers(detached(decoder), noisy)

    def is_unlike(copier: Copier) -> bool:
        return expected is not None and all(
            not np.array_equal(answers(copier(decoder, code), noisy), expected)
            and np.array_equal(answers(detached(decoder), noisy), expected)
            for _ in range(REPEATS)
        )

    uses, fixed_key = [trial(code, 1)[1], trial(code, 1, seed=1)[1], noisy], False
    for copier, left_out in comparison.copiers(lambda by, which: answers(by, uses[which])):
        try:
            if is_unlike(copier):
                continue
            if not other and is_stale(
                copier(decoder, rekeyed), PROBE_BITS if as_made else TRIAL_BITS
            ):
                fixed_key = True
                continue
        except Exception:
            if as_made:
                raise
            continue
        warn(left_out, "from the constructor, since decode fills that for one key")
        warn(comparison.hidden, "from the constructor, since any later change cannot be read")
        return replace(caller, copier=copier)
    if fixed_key:
        changed = sorted({in_words(path[:1]) for path in comparison.changed})
        raise ValueError(
            f"{name} decodes with one fixed key, but every frame has its own. It must take all "
            f"that depends on the key from self.code, or from its constructor's code"
            + (f"; see {', '.join(changed[:8])}" if changed else "")
            + f". {ADVICE}"
        )
    raise comparison.refusal()
