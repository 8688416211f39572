"""Trying a user's decoder before any work: how to call it, how to copy it, and what it answers."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import math
import zlib
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Bits
from .._extending import detached, in_turn, overridden
from .._extending.description import plain
from .._extending.identity import Probe
from .._extending.overrides import state_of
from .._metrics import HAMMING, METRICS, Noise, Received
from .._metrics.euclidean import sigma_for
from .._runtime.nodes import NodeCount
from ..code import SpinalCode
from ..encoder import Encoder
from .calling import AnyDecoder, Caller, decoded

TRIAL_BITS = 256  # of messages, on which a copy is tried
REPEATS = 8  # of a comparison that fails, since a decoder may draw at random


def trial_frames(
    code: SpinalCode, metric: str, symbols: int, frames: int, noise: Noise | None = None
) -> tuple[Bits, Received]:
    """Messages, and what the metric takes for them. They are the same in every call."""
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(frames, code.n), dtype=np.uint8)
    y = Encoder(code, threads=1).encode(bits, symbols=symbols)
    h, sigma = np.ones(y.shape), 0.0
    if noise and noise.keyword == HAMMING.keyword:
        flips = (rng.random((*y.shape, code.c)) < noise.value) @ (1 << np.arange(code.c))
        y = (y.astype(np.int64) ^ flips).astype(float)
    elif noise:
        sigma = noise.value
        parts, h = rng.normal(0, sigma, (2, *y.shape)), rng.uniform(0.5, 1.5, y.shape)
        y = h * y + ((parts[0] + 1j * parts[1]) / math.sqrt(2) if code.is_complex else parts[0])
    return bits, METRICS[metric].trial(code, y, h * np.ones_like(y), sigma)


def caller_for(decoder: AnyDecoder, symbols: int, noise: Noise) -> Caller:
    """Try a user's decoder on noiseless frames, to learn whether it takes a batch."""
    if not decoder._is_users:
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


def rebuilt(decoder: Any, code: SpinalCode) -> Any:
    """The default `for_code`, for a decoder whose only state is plain dataclass fields."""
    state, fields = state_of(decoder), {field.name for field in dataclasses.fields(decoder)}
    for name, value in state.items():
        try:
            plain(None if name == "code" else value if name in fields else decoder)
        except TypeError:
            raise _refusal(decoder, f"holds {name}, which the library cannot copy") from None
    maker = next(kind for kind in type(decoder).__mro__ if "__init__" in vars(kind))
    if "__dataclass_fields__" in vars(maker):
        return dataclasses.replace(decoder, code=code)
    twin = object.__new__(type(decoder))
    _checks.assign(twin, **state | {"code": code})
    return twin


def _refusal(decoder: Any, cause: str) -> ValueError:
    name = type(decoder).__name__
    return ValueError(
        f"every frame has its own key, and so needs its own decoder, but {name} {cause}. Pass "
        f"ensemble=False to use code.key for every frame. Or give {name} a method that makes the "
        f"decoder for a code, and hands it all that does not depend on the key:\n\n"
        f"    def for_code(self, code):\n        return {name}(code, ...)"
    )


def _asked_for_code(decoder: AnyDecoder, code: SpinalCode) -> Any:
    """What a user's `for_code` returns, with the run's metric."""
    made = in_turn(decoder, "for_code", lambda: decoder.for_code(code))
    if not (hasattr(made, "_is_users") and getattr(made, "code", None) == code):
        raise TypeError(
            f"{type(decoder).__name__}.for_code must return a Decoder whose code is the one that "
            f"it was given, not {_checks.show(made)}"
        )
    if made.metric != decoder.metric:
        made = copy.copy(made)
        _checks.assign(made, metric=decoder.metric)
    return made


def copying_caller_for(decoder: AnyDecoder, symbols: int, noise: Noise) -> Caller:
    """A caller with copies for other codes. A rebuilt copy must pass for the decoder."""
    code, asks = decoder.code, overridden(decoder, "for_code")
    copier = _asked_for_code if asks else rebuilt
    caller = caller_for(copier(detached(decoder), code), symbols, noise)

    def answers(by: Any, sent: SpinalCode, noise_added: Noise | None = None) -> tuple[Bits, int]:
        bits, frames = trial_frames(sent, by.metric, symbols, -(-TRIAL_BITS // code.n), noise_added)
        found = dataclasses.replace(caller, decoder=by).messages(*frames, noise)[:, 0]
        return found, int((found != bits).sum())

    def is_unlike() -> bool:
        own, copied, again = (
            answers(each, code, noise if noise.keyword else None)[0]
            for each in (detached(decoder), rebuilt(decoder, code), detached(decoder))
        )
        return np.array_equal(own, again) and not np.array_equal(own, copied)

    if not asks:
        other = code.with_key(code.key ^ 0x9E3779B97F4A7C15)
        wrong, before = (answers(rebuilt(decoder, other), sent)[1] for sent in (other, code))
        # A margin of four deviations of guessing.
        if wrong and (not before or before + 2 * TRIAL_BITS**0.5 < min(wrong, TRIAL_BITS / 2)):
            raise _refusal(decoder, "decodes with one fixed key, and not with that of self.code")
        unlike = False
        with contextlib.suppress(Exception):  # as over a budget, which is for the run to report
            unlike = all(is_unlike() for _ in range(REPEATS))
        if unlike:
            raise _refusal(decoder, "gives other answers once it is made again")
    return dataclasses.replace(caller, decoder=decoder, is_users=True, copier=copier)


def probe_of(decoder: AnyDecoder, symbols: int, count: int, copied: bool) -> Probe:
    """The `count` best messages in ever more noise, until many frames have come out wrong."""
    code, metric = decoder.code, METRICS[decoder.metric]
    # A long frame takes longer, and has more choices in which two decoders can differ.
    frames, found, wrong = min(max(2**17 // symbols**2, 4), 128), list[float](), 0
    bits_a_symbol = min(code.n / symbols, code.c) * (1 if code.is_complex else 2)
    with contextlib.suppress(Exception):  # any fault is for the run itself to report
        tried = detached(decoder)
        tried = _asked_for_code(tried, code) if copied and overridden(tried, "for_code") else tried
        for margin_db in range(12, -12, -3):  # over the SNR at which capacity is the code's rate
            sigma = sigma_for(code.variance / (2**bits_a_symbol - 1), margin_db)
            noise = Noise("sigma", sigma)
            if metric is HAMMING:
                noise = Noise(metric.keyword, min(0.1 * 10 ** (-margin_db / 10), 0.5))
            sent, heard = trial_frames(code, metric.name, symbols, frames, noise)
            answers = caller_for(tried, symbols, noise).messages(*heard, noise, count)
            found.append(zlib.crc32(answers.tobytes()))
            if (wrong := wrong + int((answers[:, 0] != sent).any(1).sum())) >= frames:
                break
    return {"message": [0, *found]}
