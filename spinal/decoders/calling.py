"""Getting messages from a decoder, which may be a user's."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Bits
from .._extending import accepts, called, overridden, owned
from .._metrics import METRICS, Noise
from .._runtime.nodes import NodeCount
from ..code import SpinalCode
from .posterior import Settings


class AnyDecoder(Settings, Protocol):
    """A `Decoder`, whose own module rests on this one."""

    @property
    def _is_users(self) -> bool: ...

    @property
    def max_candidates(self) -> int: ...

    def for_code(self, code: SpinalCode) -> Any: ...

    def _over_budget(self) -> Exception: ...

    def _run(
        self, y: NDArray[Any], h: NDArray[Any] | None, count: int, noise: Any = None
    ) -> Bits: ...


def check_candidates(decoder: AnyDecoder, count: object) -> int:
    """The number of candidates, which a user's `decode` alone cannot list."""
    count = _checks.integer("candidates", count, 1, decoder.max_candidates)
    if count > 1 and overridden(decoder, "decode") and not overridden(decoder, "candidates"):
        raise ValueError(
            f"candidates={count} would bypass {type(decoder).__name__}.decode, which gives one "
            "message; define candidates(y, h, *, count) too, or use candidates=1"
        )
    return count


def decoded(
    decoder: AnyDecoder, y: NDArray[Any], h: NDArray[Any] | None, noise: Noise, count: int = 1
) -> Bits:
    """(..., count, n) bits from a user's method. It is told the noise if it has the argument."""
    listing = count > 1 or (overridden(decoder, "candidates") and not overridden(decoder, "decode"))
    method = "candidates" if listing else "decode"
    n = decoder.code.n
    metric = METRICS[decoder.metric]
    function, name = getattr(decoder, method), f"{type(decoder).__name__}.{method}"
    options = {"count": count} if listing else {}
    if metric.keyword == noise.keyword != "" and accepts(function, noise.keyword):
        options[noise.keyword] = owned(noise.value)
    frames = (y, h) if metric.keyword else (y,)  # a table holds the gains and the noise
    answer = called(decoder, method, *owned(frames), **options)
    if listing and isinstance(answer, tuple):
        answer = answer[0]
    bits, batch = _checks.bits(f"the message from {name}", answer, n), metric.frame_shape(y)[:-1]
    shape = (*batch, count, n) if listing else (*batch, n)
    if bits.shape != shape:
        raise ValueError(
            f"for y of shape {y.shape}, {name} must give one message for each frame, as bits of "
            f"shape {shape}, not {bits.shape}"
        )
    return bits.reshape(*batch, count, n)


@dataclass(frozen=True)
class Caller:
    """A decoder, and what is known of how to call it and to copy it for another code."""

    decoder: AnyDecoder
    is_users: bool = False
    batched: bool = True  # whether it takes rows of frames, or one frame at a time
    shows_nodes: bool = True  # whether it searches in a way that can be counted
    copier: Callable[[Any, Any], Any] | None = None

    def for_code(self, code: SpinalCode) -> Caller:
        made = self.copier(self.decoder, code) if self.copier else self.decoder.for_code(code)
        return replace(self, decoder=made)

    def messages(
        self, y: NDArray[Any], h: NDArray[Any] | None, noise: Noise, count: int = 1
    ) -> Bits:
        """(frames, count, n) bits for rows of validated frames."""
        if not self.is_users:
            return np.asarray(self.decoder._run(y, h, count, noise))
        if self.batched:
            return decoded(self.decoder, y, h, noise, count)
        frames = zip(y, [None] * len(y) if h is None else h, strict=True)
        return np.array([decoded(self.decoder, *frame, noise, count) for frame in frames])

    def counted_messages(
        self, y: NDArray[Any], h: NDArray[Any] | None, noise: Noise
    ) -> tuple[Bits, NDArray[Any]]:
        """`messages`, and each frame's nodes. A user's decoder has only a total to share out."""
        with NodeCount() as count:
            bits = self.messages(y, h, noise)
        batch = bits.shape[:-2]
        if not self.is_users:
            return bits, count.parts[0].reshape(batch)
        frames = math.prod(batch)
        return bits, np.full(batch, count.total / frames if frames > 1 else count.total)
