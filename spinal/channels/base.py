"""What every channel has, and a link that is kept open from burst to burst."""

from __future__ import annotations

import contextlib
import math
from abc import ABC
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._records import Law
from ..extending import Description, Extensible, Saved, describe, overridden, owned

Seed = (
    int
    | Sequence[int]
    | np.random.Generator
    | np.random.RandomState
    | np.random.SeedSequence
    | None
)
Memory = dict[str, Any]


class _Usually:
    """An attribute's value unless a subclass sets it, which no dataclass takes as a default."""

    def __init__(self, value: float) -> None:
        self._value = value

    def __get__(self, instance: object, kind: type) -> Any:
        if instance is None:
            raise AttributeError
        return self._value


class Channel(Extensible, ABC):
    """The base of all channels. Your own needs only `transmit`.

    Attributes:
        omega: The mean square gain that an SNR refers to.
        coherence: The symbols that share a fade.

    >>> class Clipping(Channel):
    ...     def transmit(self, x, sigma, *, rng=None):
    ...         noise = np.random.default_rng(rng).normal(0, sigma, np.shape(x))
    ...         return np.minimum(x, 200) + noise, None
    """

    omega: float = _Usually(1.0)  # type: ignore[assignment]
    coherence: int = _Usually(1)  # type: ignore[assignment]

    @property
    def label(self) -> str:
        """A name for tables and legends."""
        return describe(self).label

    def transmit(self, *args: Any, **kwargs: Any) -> tuple[NDArray[Any], NDArray[Any] | None]:
        """`transmit(x, sigma, *, rng=None)` gives y, and the gains that the receiver is told.

        Symbols lie on the last axis of `x`, and each row is a frame of its own. Gains of None
        are 1. All randomness must come from `rng`.
        """
        raise TypeError(f"{type(self).__name__} must define transmit(self, x, sigma, *, rng=None)")

    def open(self, rng: Seed = None) -> Link:
        """A link whose `transmit` continues the same fades from call to call.

        >>> from spinal import Rayleigh
        >>> link = Rayleigh(coherence=24).open(rng=1)
        >>> bool(link.transmit([1, 2], sigma=1)[1][0] == link.transmit([3], sigma=1)[1][0])
        True
        """
        return Link(self, rng)

    def memory(self, rng: Seed) -> Memory:
        """A dictionary for `transmit`, which lasts from burst to burst of an open link.

        Outside a link it starts empty. Each call within one burst gets its own.
        """
        return rng.next_memory(type(self)) if isinstance(rng, _Remembering) else {}

    @property
    def is_users(self) -> bool:
        """Whether a user's code decides what is received."""
        return overridden(self, "transmit", "_unit_power")

    @property
    def core_law(self) -> Law | None:
        """The fading law as the compiled core draws it, or None if `transmit` must be called."""
        return None

    @property
    def beyond_theory(self) -> str:
        """Why no bound describes this channel, or nothing if they do."""
        name = type(self).__name__
        return f"{name} has its own transmit, whose law spinal cannot know"

    @property
    def has_capacity(self) -> bool:
        """Whether there is a `capacity` that holds for this channel."""
        return overridden(self, "capacity") or not self.beyond_theory

    def _labelled(self, name: str) -> str:
        if self.is_users and not overridden(self, "label"):
            return describe(self).label
        omega = [f"omega={self.omega:g}"] * (self.omega != 1)
        return ", ".join([name, *omega, *[f"coherence={self.coherence}"] * (self.coherence > 1)])

    def _need_capacity(self) -> None:
        if not self.has_capacity:
            raise ValueError(f"the capacity is not known: {self.beyond_theory}")

    def stand_in(self) -> Channel:
        """This channel as it is now, in a form that a result file can hold."""
        return SavedChannel(description_of(self), float(self.omega)) if self.is_users else self


def description_of(channel: Channel) -> Description:
    """With a fingerprint, for which a copy is tried. The odd length and noise miss any cache."""

    def use(fresh: Channel) -> None:
        for dtype in float, complex, int:
            with contextlib.suppress(Exception):
                fresh.transmit(np.ones((3, 23), dtype), 0.123, rng=np.random.default_rng(0))
                return

    return describe(channel, use=use)


@dataclass(frozen=True, eq=False, repr=False)
class SavedChannel(Saved, Channel):
    """A user's channel in a result."""

    omega: float = 1.0

    def transmit(self, *args: Any, **kwargs: Any) -> Any:
        raise self.refusal()

    @property
    def core_law(self) -> None:
        return None

    @property
    def beyond_theory(self) -> str:
        return f"{self.description.name} is a user's channel, whose law spinal cannot know"


class _Remembering(np.random.Generator):
    """The state of a link travels in its generator, and so passes through any wrapper."""

    def __init__(self, bit_generator: np.random.BitGenerator) -> None:
        super().__init__(bit_generator)
        self.memories: dict[tuple[type, int], Memory] = {}
        self.asked: list[type] = []  # in this burst

    def next_memory(self, kind: type) -> Memory:
        self.asked.append(kind)
        return self.memories.setdefault((kind, self.asked.count(kind)), {})


class Link:
    """A channel in use: each call of `transmit` goes on where the last one ended."""

    def __init__(self, channel: Channel, rng: Seed = None) -> None:
        self.channel = _checks.instance("channel", channel, Channel)
        self._rng = _Remembering(_checks.generator(rng).bit_generator)

    def __repr__(self) -> str:
        return f"<Link over {self.channel.label}>"

    def transmit(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        """The channel's `transmit` without `rng`. Leading axes must keep their shape."""
        if "rng" in kwargs:
            raise TypeError("a link draws from the rng that was given to open")
        self._rng.asked.clear()
        guard = owned if self.channel.is_users else lambda value: value
        return guard(self.channel.transmit(guard(x), *args, **kwargs, rng=self._rng))


def continued(memory: Memory, x: NDArray[Any]) -> int:
    """How many symbols went before this burst, which must be of the same frames."""
    _checks.warn_if_column("x", x.shape)
    frames = x.shape[:-1], "complex" if x.dtype.kind == "c" else "real"
    if memory.setdefault("frames", frames) != frames:
        raise ValueError(
            "x must continue the link's frames, with leading axes {} and {} symbols, ".format(
                *memory["frames"]
            )
            + "but has {} and {} ones; open another link for other frames".format(*frames)
        )
    sent: int = memory.get("sent", 0)
    memory["sent"] = sent + (x.shape or (1,))[-1]
    return sent


class Blocks:
    """The fading blocks that a burst touches, the first of which may be under way."""

    def __init__(self, memory: Memory, x: NDArray[Any], coherence: int) -> None:
        self._memory, self._shape, self._coherence = memory, x.shape, coherence
        self._offset = continued(memory, x) % coherence if coherence > 1 else 0
        *batch, self._symbols = x.shape or (1,)
        self.fresh = (*batch, -(-(self._offset + self._symbols) // coherence) - (self._offset > 0))

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """A value for each symbol, from one for each `fresh` block."""
        if self._coherence > 1:
            if self._offset:
                values = np.concatenate([self._memory["last"], values], -1)
            self._memory["last"] = values[..., -1:]
            values = values[..., (self._offset + np.arange(self._symbols)) // self._coherence]
        return values.reshape(self._shape)


def unit_noise(
    rng: np.random.Generator, shape: tuple[int, ...], like: NDArray[Any]
) -> NDArray[Any]:
    """Gaussian values of unit variance, circular if `like` is complex."""
    noise: NDArray[Any] = rng.standard_normal(shape)
    if like.dtype.kind == "c":
        noise = (noise + 1j * rng.standard_normal(shape)) / math.sqrt(2)
    return noise


def received(x: NDArray[Any], h: NDArray[Any], sigma: float, noise: NDArray[Any]) -> NDArray[Any]:
    """h x + sigma noise, in the memory of `noise`."""
    noise *= sigma
    noise += h * x
    return noise[()]
