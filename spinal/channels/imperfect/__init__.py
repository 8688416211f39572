"""A receiver that knows the gains only roughly."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike, NDArray

from ... import _checks
from ..._checks import Floats
from ..._extending import overridden, transmitted
from ..._extending.identity import Probe
from ..._likelihoods import scoring
from ..base import Channel
from ..bsc import BSC
from ..clarke import Clarke
from ..flat import FadingChannel, unit_noise
from ..link import Blocks, Seed
from . import gain_density


@dataclass(frozen=True)
class ImperfectCSI(Channel):
    """A receiver with imperfect channel state information: it is told h plus a Gaussian error.

    The error is drawn once for each fade. It is real for real codes and circular for complex ones.
    The Euclidean metric takes the estimate for the truth, while metric="likelihood" allows for the
    error.

    Args:
        channel: The channel that the symbols go through.
        error: The error's variance, as a share of the channel's `omega`.

    Raises:
        ValueError: If `channel` is the BSC, or `error` is negative.

    Example:
        >>> from spinal import ImperfectCSI, Rayleigh
        >>> ImperfectCSI(Rayleigh(coherence=4), error=0.02).label
        'Rayleigh, coherence=4, CSI error 0.02'
    """

    channel: Channel
    error: float = 0.01

    def __post_init__(self) -> None:
        if isinstance(_checks.instance("channel", self.channel, Channel), BSC):
            raise ValueError("channel must have gains to be unsure of, and the BSC has none")
        _checks.assign(
            self,
            error=_checks.real("error", self.error, 0, 1e6),
            omega=self.channel.omega,
            coherence=_checks.integer("coherence", self.channel.coherence, 1, 2**62),
        )

    @property
    def label(self) -> str:
        return f"{self.channel.label}, CSI error {self.error:g}"

    @property
    def _beyond_theory(self) -> str:
        return "with imperfect CSI the receiver's rule is not ML"

    @property
    def _source(self) -> tuple[Channel, float]:
        source, error = self.channel._source
        return source, error + self.error

    @property
    def _no_likelihood(self) -> str:
        if overridden(self, "log_likelihood", "transmit"):
            return super()._no_likelihood
        return self._unknown_law

    @property
    def _unknown_law(self) -> str:
        source = self.channel
        if isinstance(source, ImperfectCSI) and not overridden(
            source, "transmit", "log_likelihood"
        ):
            return source._unknown_law
        if isinstance(source, FadingChannel) and source._is_distance and not source._beyond_theory:
            return ""
        if isinstance(source, Clarke) and source._is_distance:
            return ""
        return (
            f"the likelihood of ImperfectCSI averages over the law of the true gain, and spinal "
            f"cannot know that of {type(source).__name__}. Give the law to Fading, or write a "
            "channel with its own transmit and log_likelihood."
        )

    @property
    def _is_distance(self) -> bool:
        return False

    @property
    def _suits_distance(self) -> bool:
        return not self.error and super()._suits_distance and self.channel._suits_distance

    @property
    def _approximation(self) -> str:
        source, error = self._source
        if not error or (self.coherence == 1 and not isinstance(source, Clarke)):
            return ""
        return (
            "the likelihood of ImperfectCSI treats symbols singly, but these fades last, so that "
            "one symbol also says something of its neighbours' gains"
        )

    def _stand_in(self, probe: Callable[[], Probe] = dict, scored: bool = False) -> Channel:
        if (own := super()._stand_in(probe, scored)) is not self:
            return own
        inner = self.channel._stand_in(probe)
        return self if inner is self.channel else ImperfectCSI(inner, self.error)

    def _fill_costs(self, out: Any, y: Any, h: Any, points: Any, noise: float) -> bool:
        source, error = self._source
        own = overridden(self, "log_likelihood", "transmit") or self._unknown_law
        if own or not (error and 1e-150 <= noise <= 1e150):
            return False
        return gain_density.fill(out, source, error * self.omega, y, h, points, noise)

    def transmit(
        self, x: ArrayLike, sigma: float, *, rng: Seed = None
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Send symbols through the channel.

        Args:
            x: The symbols, on the last axis. Each row is a frame of its own.
            sigma: The noise's standard deviation. Its square is a symbol's whole noise variance.
            rng: A seed, or a NumPy Generator.

        Returns:
            y, and the receiver's estimate of h.

        Raises:
            ValueError: If a symbol is not finite, or `sigma` is negative.
        """
        x = _checks.finite_array("x", x, allow_complex=True)
        sigma = _checks.real("sigma", sigma, 0, 1e150)
        rng = _checks.generator(rng)
        blocks = Blocks(self.memory(rng), x, self.coherence)
        inner = self.channel
        if inner._is_users:
            y, h = transmitted(inner, x.copy(), sigma, rng=rng)
        else:
            y, h = inner.transmit(x, sigma, rng=rng)
        error = unit_noise(rng, blocks.fresh, x)
        error *= math.sqrt(self.error * self.omega)
        return y, blocks.spread(error) + (1 if h is None else h)

    def log_likelihood(self, y: Any, h: Any, x: Any, sigma: Any) -> Floats:
        """log p(y | x, the estimate `h`), with the true gain averaged out, elementwise.

        The average is under the inner channel's law for one symbol. Where fades last, this
        treats symbols singly, and decoding by it is not exactly ML. An `h` of exactly 0 marks a
        lost symbol.

        Args:
            y, h: What `transmit` returned.
            x: Constellation points.
            sigma: The noise's standard deviation. Its square is a symbol's whole noise variance.

        Returns:
            An array of the shape to which the arguments broadcast.

        Raises:
            ValueError: If the inner channel's law of the gain is not known.
        """
        if reason := self._unknown_law:
            raise ValueError(reason)
        y, h, x, sigma = scoring.checked(y, h, x, sigma)
        source, error = self._source[0], self._source[1] * self.omega
        if not error:
            return scoring.gaussian(y, h * x, sigma**2)
        return gain_density.log_likelihood(source, error, y, h, x, sigma)
