"""A channel that is kept open, and what it remembers from burst to burst."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._extending import Extensible, owned

Seed = (
    int
    | Sequence[int]
    | np.random.Generator
    | np.random.RandomState
    | np.random.SeedSequence
    | None
)
Memory = dict[str, Any]


class _Remembering(np.random.Generator):
    """The state of a link travels in its generator, and so passes through any wrapper."""

    def __init__(self, bit_generator: np.random.BitGenerator, memories: Any = None) -> None:
        super().__init__(bit_generator)
        self.memories: dict[tuple[type, int], Memory] = {} if memories is None else memories
        self.asked: list[type] = []  # in this burst

    def __reduce__(self) -> Any:
        """NumPy's own would give back a plain generator."""
        return type(self), (self.bit_generator, self.memories)


def memory_in(rng: Seed, kind: type) -> Memory:
    """The next of this class's memories in a link's generator, or a new one outside a link."""
    if not isinstance(rng, _Remembering):
        return {}
    rng.asked.append(kind)
    return rng.memories.setdefault((kind, rng.asked.count(kind)), {})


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

    def __init__(self, channel: Any, rng: Seed = None) -> None:
        if not (isinstance(channel, Extensible) and hasattr(channel, "transmit")):
            raise TypeError(f"channel must be a Channel instance, not {_checks.show(channel)}")
        self.channel: Any = channel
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
        guard = owned if self.channel._is_users else lambda value: value
        return guard(self.channel.transmit(guard(x), *args, **kwargs, rng=self._rng))


def continued(memory: Memory, x: NDArray[Any]) -> int:
    """How many symbols went before this burst, which must be of the same frames."""
    if "frames" not in memory:
        _checks.refuse_column("x", x.shape)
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
