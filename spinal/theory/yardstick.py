"""An error rate as a function of the noise: how it is called and drawn."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats
from .._plotting.curves import Curve, Length, link_facts
from .._tables import formats, settings
from ..channels import BSC, Channel, check_link, check_theory
from ..code import SpinalCode
from ..noise import SNR_RANGE, NoiseOptions, axis_name, ebn0_shift

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Method = TypeVar("Method", bound=Callable[..., Any])


def axes_anywhere(leading: int) -> Callable[[Method], Method]:
    """Let a plot's `snr_db` and `ax`, which follow so many arguments, come in either order."""

    def decorate(plot: Method) -> Method:
        @functools.wraps(plot)
        def reordering(*args: Any, snr_db: Any = None, ax: Any = None, **options: Any) -> Any:
            for value in args[leading:]:
                if hasattr(value, "set_xlabel") and ax is None:
                    ax = value
                elif value is not None and snr_db is None:
                    snr_db = value
                elif value is not None:
                    raise TypeError(
                        "plot takes one snr_db and one Matplotlib Axes, by position or name"
                    )
            return plot(*args[:leading], snr_db=snr_db, ax=ax, **options)

        return cast("Method", reordering)

    return decorate


@dataclass(frozen=True)
class Frame:
    """So much of a code's stream, sent over a channel whose law is known."""

    code: SpinalCode
    channel: Channel
    passes: int | None = None
    _: KW_ONLY
    symbols: int | None = None

    def __post_init__(self) -> None:
        check_link(self.code, self.channel)
        check_theory(type(self).__name__, self.channel)
        self.code.length(passes=self.passes, symbols=self.symbols, least=1)

    @functools.cached_property
    def _length(self) -> int:
        return self.code.length(passes=self.passes, symbols=self.symbols)

    @property
    def _one_fade(self) -> bool:
        return self.channel.coherence >= max(self._length, 2)

    def _noise_levels(self, noise: NoiseOptions) -> Floats:
        return noise.levels(self.code, self.channel, self._length)


class Yardstick(Frame, ABC):
    """A frame error rate that is computed, not counted.

    Calls take `snr_db`, `ebn0_db` or `sigma`, or `crossover` on the BSC, and keep their shape.
    """

    @property
    @abstractmethod
    def _kind(self) -> str:
        """What this is in a few words, which say whether it is a bound or an approximation."""

    @property
    def _details(self) -> dict[str, str]:
        """Settings that a legend names when two curves differ in them."""
        return {}

    @abstractmethod
    def _log(self, noise_levels: Floats) -> Floats:
        """The natural log of the value at each level."""

    def _snr_for(self, log_target: float, within_db: float = 1e-9) -> float:
        """Sought outwards from 0 dB, since some curves are slowest where nobody needs them."""
        from scipy.optimize import brentq

        def excess(snr_db: float) -> float:
            return max(float(self._log(np.array([snr_db]))[0]), -1e9) - log_target

        if isinstance(self.channel, BSC):
            raise ValueError("the BSC has no SNR; a bound has required_passes(fer, crossover=...)")
        near, is_above = 0.0, excess(0) > 0
        for far in np.array([1 / 32, 1 / 16, 1 / 8, 1 / 4, 1]) * SNR_RANGE[is_above]:
            if (excess(far) > 0) != is_above:
                return float(brentq(excess, near, far, xtol=within_db, maxiter=500))
            near = far
        if not is_above:
            return -math.inf
        raise ValueError(
            f"the {self._kind} stays above fer={math.exp(log_target):g} at every SNR up to "
            f"{near:g} dB"
        )

    def __call__(
        self,
        snr_db: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
        ebn0_db: ArrayLike | None = None,
    ) -> Floats:
        """The error rate. It underflows to 0 below about 1e-308, where `log10` does not.

        Args:
            snr_db, sigma, crossover, ebn0_db: The noise, as a number or an array. Give one; the BSC
                takes `crossover`.

        Returns:
            An array of the shape of the noise.

        Raises:
            ValueError: Unless exactly one kind of noise is given, within its range.
        """
        noise = NoiseOptions(snr_db, sigma, crossover, ebn0_db)
        return np.exp(self._log(self._noise_levels(noise)))

    def log10(
        self,
        snr_db: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
        ebn0_db: ArrayLike | None = None,
    ) -> Floats:
        """The error rate's logarithm to base 10.

        Args:
            snr_db, sigma, crossover, ebn0_db: The noise, as a number or an array. Give one; the BSC
                takes `crossover`.

        Returns:
            An array of the shape of the noise.

        Raises:
            ValueError: Unless exactly one kind of noise is given, within its range.
        """
        noise = NoiseOptions(snr_db, sigma, crossover, ebn0_db)
        return self._log(self._noise_levels(noise)) / math.log(10)

    def to_dict(
        self,
        snr_db: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
        ebn0_db: ArrayLike | None = None,
    ) -> dict[str, list[Any]]:
        """Columns like those of `Result.to_dict`, so that both can go into one table.

        The value is in `fer`, and `decoder` says what kind of curve it is.

        Args:
            snr_db, sigma, crossover, ebn0_db: The noise, as a number or an array. Give one; the BSC
                takes `crossover`.

        Returns:
            A list for each column, by its name.

        Raises:
            ValueError: Unless exactly one kind of noise is given, within its range.
        """
        levels = np.ravel(self._noise_levels(NoiseOptions(snr_db, sigma, crossover, ebn0_db)))
        logs, label = self._log(levels), self.channel.label
        columns = {} if ebn0_db is None else {"ebn0_db": np.ravel(ebn0_db).astype(float)}
        columns |= {
            axis_name(self.channel): levels,
            "fer": np.exp(logs),
            "log10_fer": logs / math.log(10),
        }
        whole: dict[str, Any] = {
            "label": f"{label}, {self._kind}",
            "channel": label,
            "decoder": self._kind,
        }
        whole |= {
            each.name: getattr(self, each.name) for each in fields(self)[len(fields(Frame)) :]
        }
        whole |= settings.columns(
            self.code, self._length, {}, [*columns, *whole], self.channel._stand_in()
        )
        rows = {
            k: [math.nan if x is None else formats.exact(x)] * len(levels) for k, x in whole.items()
        }
        return formats.text_last({name: x.tolist() for name, x in columns.items()} | rows)

    @axes_anywhere(1)
    def plot(
        self,
        snr_db: ArrayLike | None = None,
        ax: Axes | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
        ebn0_db: ArrayLike | None = None,
        **style: Any,
    ) -> Axes:
        """Draw the error rate as a line.

        Args:
            snr_db, sigma, crossover, ebn0_db: The noise, as a number or an array. Give one; the BSC
                takes `crossover`.
            ax: Matplotlib axes; by default the current ones. They may also come first, as in
                `plot(ax, snr_db=...)`.
            style: Goes to Matplotlib's `plot`.

        Returns:
            The axes.

        Raises:
            ValueError: Unless exactly one kind of noise is given, within its range.
        """
        from .._plotting import drawing

        noise = NoiseOptions(snr_db, sigma, crossover, ebn0_db)
        noise_levels = np.sort(self._noise_levels(noise), axis=None)
        kind = {f"kind/{self._kind}/{name}": text for name, text in self._details.items()}
        passes = self._length / self.code.symbols_per_pass
        curve = Curve(
            f"{self.channel.label}, {self._kind}",
            "bound",
            noise.axis(self.channel),
            link_facts(self.code, self.channel._stand_in()),
            {"kind": self._kind, **kind, "measure": "FER"},
            Length(self._length, passes, self.passes is not None),
            ebn0_shift=None if crossover is not None else ebn0_shift(self.code, self._length),
        )
        return drawing.curve(ax, curve, noise_levels, np.exp(self._log(noise_levels)), style)
