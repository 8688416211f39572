"""What every channel has."""

from __future__ import annotations

import inspect
from abc import ABC
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from typing import Any, ClassVar

from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._extending import Description, Extensible, Saved, describe, identify, overridden
from .._extending.identity import Probe
from .._extending.overrides import ours
from .._likelihoods import scoring
from .._metrics import EUCLIDEAN, Distance
from .._records import Law
from ..code import SpinalCode
from .link import Link, Memory, Seed, memory_in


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
        omega: The mean square gain that an SNR refers to. It is 1 unless your class sets it, and a
            run is then refused if the gains have another.
        coherence: The symbols that share a fade.
        thread_safe: Set it to True in your class if its methods may run in several threads at
            once. A run then calls them on every core.

    Example:
        >>> import numpy as np
        >>> from spinal import Channel
        >>> class Clipping(Channel):
        ...     def transmit(self, x, sigma, *, rng=None):
        ...         noise = np.random.default_rng(rng).normal(0, sigma, np.shape(x))
        ...         return np.minimum(x, 200) + noise, None
    """

    _metric: ClassVar[Distance] = EUCLIDEAN  # what decoders use by default

    omega: float = _Usually(1.0)  # type: ignore[assignment]
    coherence: int = _Usually(1)  # type: ignore[assignment]
    thread_safe = False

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
        metric = self._metric
        y, h = metric.received(code, y, h)
        scoring.check_likelihood(code, self, y.shape[-1])
        if sigma is None:
            raise ValueError(f"likelihood_table needs the noise: give {metric.keyword}")
        values, _ = _checks.noise_array(metric.keyword, sigma, y.shape)
        return scoring.table_of(code, self, y, h, values)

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
        return memory_in(rng, type(self))

    @property
    def _is_users(self) -> bool:
        """Whether a user's code decides what is received."""
        return overridden(self, "transmit")

    @property
    def _core_law(self) -> Law | None:
        """The fading law as the compiled core draws it, or None if `transmit` must be called."""
        return None

    @property
    def _beyond_theory(self) -> str:
        """Why no bound describes this channel, or nothing if they do."""
        name = type(self).__name__
        return f"{name} has its own transmit, whose law spinal cannot know"

    @property
    def _has_capacity(self) -> bool:
        """Whether there is a `capacity` that holds for this channel."""
        return overridden(self, "capacity") or not self._beyond_theory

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
    def _source(self) -> tuple[Channel, float]:
        """The channel under any `ImperfectCSI`, and the error that those add to its gains."""
        return self, 0.0

    @property
    def _suits_distance(self) -> bool:
        """Whether the nearest message is known to be the most likely one."""
        return not (self._is_users or isinstance(self, Saved))

    @property
    def _sets_omega(self) -> bool:
        """Whether a user's class does. A built-in constructor's value says nothing of its gains."""
        own = [kind for kind in type(self).__mro__ if not ours(kind)]
        named = any("omega" in (*vars(kind), *inspect.get_annotations(kind)) for kind in own)
        built_in = any(ours(kind) and is_dataclass(kind) for kind in type(self).__mro__)
        return named or ("omega" in vars(self) and not built_in)

    @property
    def _approximation(self) -> str:
        """What a built-in likelihood leaves out, if anything."""
        return ""

    def _fill_costs(self, out: Any, y: Any, h: Any, points: Any, noise: float) -> bool:
        """Whether the core could write the table of costs, in the place of `log_likelihood`."""
        return False

    def _labelled(self, name: str) -> str:
        if self._is_users and not overridden(self, "label"):
            return describe(self).label
        omega = [f"omega={self.omega:g}"] * (self.omega != 1)
        return ", ".join([name, *omega, *[f"coherence={self.coherence}"] * (self.coherence > 1)])

    def _need_capacity(self) -> None:
        if not self._has_capacity:
            raise ValueError(f"the capacity is not known: {self._beyond_theory}")

    def checkpoint_state(self) -> Any:
        """What tells this channel from another of its class, in a checkpoint or a merge.

        If your class defines it, it replaces both the public values and the probe.

        Returns:
            Numbers, text, bytes, arrays, or lists or dicts of them. By default, the plain public
            values by name.
        """
        return describe(self).parameters

    def _stand_in(self, probe: Callable[[], Probe] = dict, scored: bool = False) -> Channel:
        """This channel as it is now, in a form that a result file can hold."""
        own = self._is_users or overridden(self, "checkpoint_state", *["log_likelihood"] * scored)
        return self._saved(identify(self, probe)) if own else self

    def _saved(self, description: Description) -> Channel:
        return SavedChannel(description, float(self.omega))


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
    def _core_law(self) -> None:
        return None

    @property
    def _beyond_theory(self) -> str:
        return f"{self.description.name} is a user's channel, whose law spinal cannot know"
