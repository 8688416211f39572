"""What every channel has, and a link that is kept open from burst to burst."""

from __future__ import annotations

import contextlib
import math
from abc import ABC
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._records import Law
from ..code import SpinalCode
from ..decoders.received import received as validated
from ..extending import Description, Extensible, Saved, describe, overridden, owned
from . import scoring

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

    With a `log_likelihood` as well, decoders with metric="likelihood" are matched to it.

    Attributes:
        omega: The mean square gain that an SNR refers to.
        coherence: The symbols that share a fade.

    Example:
        >>> import numpy as np
        >>> from spinal import Channel
        >>> class Clipping(Channel):
        ...     def transmit(self, x, sigma, *, rng=None):
        ...         noise = np.random.default_rng(rng).normal(0, sigma, np.shape(x))
        ...         return np.minimum(x, 200) + noise, None
    """

    _metric: ClassVar[str] = "euclidean"  # the distance that decoders use by default

    omega: float = _Usually(1.0)  # type: ignore[assignment]
    coherence: int = _Usually(1)  # type: ignore[assignment]

    @property
    def label(self) -> str:
        """A name for tables and legends."""
        return describe(self).label

    def transmit(
        self, x: ArrayLike, sigma: float, *, rng: Seed = None
    ) -> tuple[NDArray[Any], NDArray[Any] | None]:
        """Send symbols through the channel.

        Your own must draw all its randomness from `rng`, and may return None for gains of 1.

        Args:
            x: The symbols, on the last axis. Each row is a frame of its own.
            sigma: The noise's standard deviation. Its square is a symbol's whole noise variance.
            rng: A seed, or a NumPy Generator.

        Returns:
            y, and the gains that the receiver is told.

        Raises:
            TypeError: If the channel defines none.
        """
        raise TypeError(f"{type(self).__name__} must define transmit(self, x, sigma, *, rng=None)")

    def log_likelihood(self, y: Any, h: Any, x: Any, sigma: Any) -> Floats:
        """log p(y | x, h), elementwise. The arrays broadcast.

        Your own may leave out terms without `x`, and may return -inf for an impossible point.

        Args:
            y, h: What `transmit` returned. Gains of None come as 1.
            x: Constellation points.
            sigma: The noise, as `transmit` takes it.

        Returns:
            An array of the shape to which the arguments broadcast.

        Raises:
            TypeError: If the channel defines none.

        Example:
            >>> import numpy as np
            >>> from spinal import AWGN
            >>> AWGN().log_likelihood(1.0, 1, np.array([0.0, 1.0]), sigma=1).round(3)
            array([-1.419, -0.919])
        """
        raise TypeError(self._no_likelihood)

    def likelihood_table(
        self, code: SpinalCode, y: ArrayLike, h: ArrayLike | None = None, sigma: Any = None
    ) -> Floats:
        """`log_likelihood` at every point of the code, for a decoder with metric="likelihood".

        Args:
            code: Its points are the table's columns.
            y, h: What `transmit` returned.
            sigma: One number, one for each frame, or one for each symbol.

        Returns:
            A table of shape (..., symbols, 2^c).

        Raises:
            ValueError: If `c` is above 12, if the channel has no likelihood of its own, or if that
                gives NaN, +inf or a row in which every point is impossible.

        Example:
            >>> import numpy as np
            >>> from spinal import Rayleigh, SpinalCode
            >>> y, h = Rayleigh().transmit(np.zeros(24), sigma=5, rng=1)
            >>> Rayleigh().likelihood_table(SpinalCode(8, 2, 8), y, h, sigma=5).shape
            (24, 256)
        """
        _checks.instance("code", code, SpinalCode)
        y, h = validated(code, self._metric, y, h)
        scoring.check_likelihood(code, self, y.shape[-1])
        name = "crossover" if self._metric == "hamming" else "sigma"
        if sigma is None:
            raise ValueError(f"likelihood_table needs the noise: give {name}")
        level, _ = _checks.noise_array(name, sigma, y.shape)
        return scoring.table_of(self, self._inputs(code.points), self._inputs(y), h, level)

    def open(self, rng: Seed = None) -> Link:
        """A link whose `transmit` continues the same fades from call to call.

        Args:
            rng: A seed, or a NumPy Generator.

        Returns:
            A `Link`.

        Example:
            >>> from spinal import Rayleigh
            >>> link = Rayleigh(coherence=24).open(rng=1)
            >>> bool(link.transmit([1, 2], sigma=1)[1][0] == link.transmit([3], sigma=1)[1][0])
            True
        """
        return Link(self, rng)

    def memory(self, rng: Seed) -> Memory:
        """A dictionary for `transmit`, which lasts from burst to burst of an open link.

        Outside a link it starts empty. Each call within one burst gets its own.

        Args:
            rng: The one that `transmit` was given.

        Returns:
            The dictionary.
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

    def _inputs(self, values: NDArray[Any]) -> NDArray[Any]:
        """Points, or received values, in the type that this channel's methods take."""
        return values

    @property
    def _no_likelihood(self) -> str:
        """Why `log_likelihood` cannot stand for this channel, if it cannot."""
        name, signature = type(self).__name__, "log_likelihood(self, y, h, x, sigma)"
        if overridden(self, "log_likelihood"):
            return ""
        if type(self).log_likelihood is Channel.log_likelihood:
            return f"{name} has no likelihood; define {signature}"
        if overridden(self, "transmit"):
            return (
                f"{name} has its own transmit, but inherits the log_likelihood of another channel, "
                f"which is not matched to it. Define {signature}; if the inherited one still "
                "holds, let it call super()."
            )
        return ""

    @property
    def _is_distance(self) -> bool:
        """Whether the likelihood ranks messages as `_metric` does, so that no table is needed."""
        return not (overridden(self, "log_likelihood") or self._no_likelihood)

    @property
    def _approximation(self) -> str:
        """What a built-in likelihood leaves out, if anything."""
        return ""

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
        return self._saved(description_of(self)) if self.is_users else self

    def _scored_stand_in(self) -> Channel:
        """The same where the likelihood plays a part."""
        if overridden(self, "log_likelihood"):
            return self._saved(description_of(self, scored=True))
        return self.stand_in()

    def _saved(self, description: Description) -> Channel:
        return SavedChannel(description, float(self.omega))


def description_of(channel: Channel, scored: bool = False) -> Description:
    """With a fingerprint, for which a copy is tried. The odd length and noise miss any cache."""

    def use(fresh: Channel) -> None:
        for dtype in float, complex, int:
            with contextlib.suppress(Exception):
                y, h = fresh.transmit(np.ones((3, 23), dtype), 0.123, rng=np.random.default_rng(0))
                if scored:
                    gains = 1.0 if h is None else np.asarray(h)[..., None]
                    fresh.log_likelihood(y[..., None], gains, np.arange(2).astype(dtype), 0.123)
                return

    return describe(channel, use=use, also=("log_likelihood",) * scored)


@dataclass(frozen=True, eq=False, repr=False)
class SavedChannel(Saved, Channel):
    """A user's channel in a result."""

    omega: float = 1.0

    def transmit(self, *args: Any, **kwargs: Any) -> Any:
        raise self.refusal()

    def log_likelihood(self, y: Any, h: Any, x: Any, sigma: Any) -> Floats:
        raise self.refusal()

    @property
    def _no_likelihood(self) -> str:
        return str(self.refusal())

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
    """A channel in use: each call of `transmit` goes on where the last one ended.

    `Channel.open` makes one.

    Args:
        channel: Any `Channel`.
        rng: A seed, or a NumPy Generator.

    Example:
        >>> from spinal import Link, Rayleigh
        >>> link = Link(Rayleigh(coherence=24), rng=1)
        >>> (_, first), (_, second) = (link.transmit([1.0], sigma=1) for _ in range(2))
        >>> bool(first[0] == second[0])
        True
    """

    def __init__(self, channel: Channel, rng: Seed = None) -> None:
        self.channel = _checks.instance("channel", channel, Channel)
        self._rng = _Remembering(_checks.generator(rng).bit_generator)

    def __repr__(self) -> str:
        return f"<Link over {self.channel.label}>"

    def transmit(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        """Send the next burst, as the channel's own `transmit` does.

        Args:
            x: The symbols, on the last axis. Each row is a frame of its own.
            args, kwargs: The rest of what the channel's `transmit` takes, except `rng`. That is
                `sigma`, or on the BSC `crossover` and `c`.

        Returns:
            y, and the gains that the receiver is told.

        Raises:
            ValueError: If the leading axes of `x` differ from those of the last burst.
        """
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
