"""`Limits`: the yardsticks for any code of a given size."""

from __future__ import annotations

import functools
import inspect
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Floats
from ...channels import check_link, check_theory
from ...noise import NoiseOptions
from .. import information
from ..yardstick import Frame, Yardstick, axes_anywhere
from .error_rates import MetaConverse, NormalApproximation, Outage, RandomCodingUnion
from .stop_feedback import achievable_rate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CURVES = ("normal", "rcu", "converse", "outage")


class _CurveMethod(functools.cached_property[Yardstick]):
    """On a `Limits` this is a curve, which can be called. On the class it is that call."""

    def __get__(self, instance: Any, owner: type[Any] | None = None) -> Any:
        if instance is not None:
            return super().__get__(instance, owner)

        def method(limits: Limits, /, *args: Any, **kwargs: Any) -> Floats:
            return self.func(limits)(*args, **kwargs)

        functools.update_wrapper(method, self.func, updated=())
        vars(method)["__signature__"] = inspect.signature(Yardstick.__call__)
        return method


@dataclass(frozen=True)
class Limits(Frame):
    """Yardsticks for any code of `code.n` bits in this many symbols of its constellation.

    The code's tree, hash and schedule play no part, and the receiver knows h. `normal`, `rcu`,
    `converse` and `outage` are called and plotted like `UpperBound`, and have its `log10`.

    Args:
        code, channel: The `SpinalCode`, and the `Channel` that it is sent over.
        passes, symbols: How much of the stream is sent. Give one, except for `capacity` and
            `stop_feedback`, which need neither.

    Raises:
        ValueError: If the channel has neither a known law nor a `log_likelihood`.

    Example:
        >>> from spinal import AWGN, Limits, SpinalCode
        >>> limits = Limits(SpinalCode(n=64, k=4, c=1), AWGN(), symbols=128)
        >>> [f"{curve(ebn0_db=3):.0e}" for curve in (limits.converse, limits.normal, limits.rcu)]
        ['1e-05', '6e-05', '1e-04']
    """

    def __post_init__(self) -> None:
        check_link(self.code, self.channel)
        if self.channel._no_likelihood:
            check_theory("Limits", self.channel)
        _ = self._given_length

    @functools.cached_property
    def _given_length(self) -> int | None:
        if self.passes is None and self.symbols is None:
            return None
        return self.code.length(passes=self.passes, symbols=self.symbols, least=1)

    def _noise_levels(self, noise: NoiseOptions) -> Floats:
        return noise.levels(self.code, self.channel, self._given_length)

    def _curve(self, kind: type[Yardstick]) -> Yardstick:
        check_theory("This curve of Limits", self.channel)
        if self._given_length is None:
            raise ValueError(f"the {kind._kind} needs a length; give Limits passes= or symbols=")
        return kind(self.code, self.channel, symbols=self._given_length)

    def capacity(
        self,
        snr_db: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
        ebn0_db: ArrayLike | None = None,
    ) -> Floats:
        """Bits a symbol with equally likely points, averaged over the fades.

        On `ImperfectCSI` and on your own channels it is sampled, with a fixed seed, to 0.005 bits.
        It treats symbols singly, so on a channel with memory it is a lower bound. It is the mean
        over whole frames; with no length, you get a warning if their start differs from the rest.

        Args:
            snr_db, sigma, crossover, ebn0_db: The noise. Give one; `ebn0_db` needs a length.

        Returns:
            The capacity at each noise level.

        Raises:
            ValueError: If the channel has neither a known law nor a `log_likelihood`.

        Example:
            >>> from spinal import AWGN, Limits, SpinalCode
            >>> round(float(Limits(SpinalCode(n=64, k=4, c=1), AWGN()).capacity(0)), 4)
            0.4859
        """
        noise_levels = self._noise_levels(NoiseOptions(snr_db, sigma, crossover, ebn0_db))
        return information.constellation_capacity(
            self.code, self.channel, noise_levels, self._given_length
        )

    def stop_feedback(
        self,
        snr_db: ArrayLike | None = None,
        error: float = 1e-3,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
    ) -> Floats:
        """Bits a symbol that some code of `code.n` bits reaches if the receiver says when to stop.

        This is the achievable rate of Polyanskiy, Poor and Verdu, in the usual relaxed form of
        their theorem. It is no converse, and a short Spinal link can beat it.

        Args:
            snr_db, sigma, crossover: The noise. Give one.
            error: The chance, at most, of accepting a wrong message.

        Returns:
            The rate at each noise level.

        Raises:
            ValueError: Unless the channel is the BSC, or has a known law and `coherence=1`.

        Example:
            >>> from spinal import AWGN, Limits, SpinalCode
            >>> round(float(Limits(SpinalCode(n=64, k=4, c=6), AWGN()).stop_feedback(10)), 2)
            1.42
        """
        noise_levels = self._noise_levels(NoiseOptions(snr_db, sigma, crossover))
        return achievable_rate(self.code, self.code.n, self.channel, noise_levels, error)

    def required_snr(self, fer: ArrayLike, curve: str = "normal") -> Floats:
        """The SNR at which an error rate comes down to a target.

        Args:
            fer: The target, or several.
            curve: "normal", "rcu", "converse" or "outage".

        Returns:
            In dB, one for each target.

        Raises:
            ValueError: If that curve does not cover this link, or never reaches the target.

        Example:
            >>> from spinal import AWGN, Limits, SpinalCode
            >>> limits = Limits(SpinalCode(n=64, k=4, c=1), AWGN(), symbols=128)
            >>> round(float(limits.required_snr(1e-4, "rcu")), 1)
            3.0
        """
        chosen: Yardstick = getattr(self, _checks.choice("curve", curve, CURVES))
        targets = _checks.finite_array("fer", fer)
        logs = [math.log(_checks.real("fer", each, 0, 1, exclusive=True)) for each in targets.flat]
        return np.reshape([chosen._snr_for(each, 1e-4) for each in logs], targets.shape)[()]

    @_CurveMethod
    def normal(self) -> Yardstick:
        """The normal approximation of the best code's error rate, with its half-log term.

        It also has `log10` and `plot`, as `UpperBound` does.

        Args:
            snr_db, sigma, crossover, ebn0_db: The noise, as a number or an array. Give one; the BSC
                takes `crossover`.

        Returns:
            The error rate at each noise level.

        Raises:
            ValueError: If `n` is tiny beside the length.
        """
        return self._curve(NormalApproximation)

    @_CurveMethod
    def rcu(self) -> Yardstick:
        """The random-coding union bound: some code errs at most this often.

        It also has `log10` and `plot`, as `UpperBound` does.

        Args:
            snr_db, sigma, crossover, ebn0_db: The noise, as a number or an array. Give one; the BSC
                takes `crossover`.

        Returns:
            The error rate at each noise level.

        Raises:
            ValueError: If fades last for only a part of the frame, or two points are equal.
        """
        return self._curve(RandomCodingUnion)

    @_CurveMethod
    def converse(self) -> Yardstick:
        """The meta-converse: every code errs at least this often. For c=1 and the BSC.

        It also has `log10` and `plot`, as `UpperBound` does.

        Args:
            snr_db, sigma, crossover, ebn0_db: The noise, as a number or an array. Give one; the BSC
                takes `crossover`.

        Returns:
            The error rate at each noise level.

        Raises:
            ValueError: If fades last for only a part of the frame, or `c` is above 1 off the BSC.
        """
        return self._curve(MetaConverse)

    @_CurveMethod
    def outage(self) -> Yardstick:
        """An approximation: the chance that a frame's fades take the capacity below the rate.

        It also has `log10` and `plot`, as `UpperBound` does.

        Args:
            snr_db, sigma, crossover, ebn0_db: The noise, as a number or an array. Give one; the BSC
                takes `crossover`.

        Returns:
            The error rate at each noise level.

        Raises:
            ValueError: If the channel does not fade.
        """
        return self._curve(Outage)

    @axes_anywhere(2)
    def plot(
        self,
        curve: str,
        snr_db: ArrayLike | None = None,
        ax: Axes | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
        ebn0_db: ArrayLike | None = None,
        **style: Any,
    ) -> Axes:
        """Draw one of the error rates as a line.

        Args:
            curve: "normal", "rcu", "converse" or "outage".
            snr_db, sigma, crossover, ebn0_db: The noise, as a number or an array. Give one; the BSC
                takes `crossover`.
            ax: Matplotlib axes; by default the current ones. They may also come first, as in
                `plot(ax, snr_db=...)`.
            style: Goes to Matplotlib's `plot`.

        Returns:
            The axes.

        Raises:
            ValueError: If that curve does not cover this link.
        """
        chosen: Yardstick = getattr(self, _checks.choice("curve", curve, CURVES))
        return chosen.plot(snr_db, ax, sigma=sigma, crossover=crossover, ebn0_db=ebn0_db, **style)
