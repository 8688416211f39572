"""The result of `simulate_rateless`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._extending import accepts
from .._plotting.curves import Curve, Length, in_words
from ..noise import SNR_RANGE
from ..schedules import MAX_SYMBOLS
from ..theory import information
from ..theory.limits.stop_feedback import achievable_rate
from .experiments import DEFAULT_PASSES
from .feedback import Delays
from .intervals import binomial_interval, burst_interval, tail_chance
from .tallies import RISK_UNITS
from .timed import Timed, Times

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# What each curve takes beside the delays and `every`. Those that are not here take none of them.
_TIMED = {"rate": None, "age": "peak", "missed": "deadline", "latency": "q"}


class RatelessResult(Timed):
    """What `simulate_rateless` returns: what a link delivered, and the symbols that it took.

    It also has the attributes of `Result`. `fer` counts frames given up and undetected errors.

    Example:
        >>> from spinal import AWGN, SpinalCode, simulate_rateless
        >>> result = simulate_rateless(SpinalCode(32, 4, 6), AWGN(), 10, 100, genie=True, rng=1)
        >>> result.delivered, bool(result.rate[0] < result.capacity[0])
        (array([100]), True)
    """

    _curves = ("rate", "fer", "undetected", "risk", "age", "missed", "latency")

    @property
    def delivered(self) -> NDArray[np.int64]:
        """Frames that arrived correctly."""
        return self.frames - self.errors

    @property
    def given_up(self) -> NDArray[np.int64]:
        """Frames that reached the symbol limit."""
        return self._counts("given_up")

    @property
    def undetected(self) -> NDArray[np.int64]:
        """Frames in which the receiver accepted a wrong message."""
        return self.errors - self.given_up

    @property
    def symbols_needed(self) -> list[dict[int, int]]:
        """For each point, the delivered frames by the number of symbols they took."""
        return [dict(sorted(point.tally.delivered.items())) for point in self.points]

    @property
    def mean_symbols(self) -> Floats:
        """Symbols sent per frame, lost frames included."""
        return np.array([each.mean_time for each in self._outcomes(Delays())])

    @property
    def rate(self) -> Floats:
        """Payload bits delivered over all symbols sent."""
        return self.experiment.payload * (self.delivered / self.frames) / self.mean_symbols

    @property
    def risk(self) -> Floats:
        """The chance of accepting a wrong message, as the mean risk at which frames were accepted.

        It needs far fewer frames than counting `undetected` does. It is NaN where the risks do not
        describe the link: with a CRC, a genie or `check=False`, or if the receiver is not known to
        have the true likelihood. Frames from spinal 0.5.0 and earlier are left out.
        """
        return self._counts("risks") * self._risk_unit / np.maximum(self._counts("risk_frames"), 1)

    @property
    def _risk_unit(self) -> Floats:
        is_known = (self._counts("risk_frames") > 0) & self._is_matched
        return np.where(is_known, (self.experiment.max_undetected or 0) / RISK_UNITS, np.nan)

    @property
    def capacity(self) -> Floats:
        """The channel's capacity in bits a symbol, or NaN where it is not known."""
        return self._capacity_at(self.levels)

    @property
    def constellation_capacity(self) -> Floats:
        """The capacity with this code's own points, equally likely. See `Limits.capacity`."""
        return information.constellation_capacity(
            self.code, self.channel, self.levels, self.symbols
        )

    def plot(
        self,
        ax: Axes | None = None,
        *,
        curve: str = "rate",
        confidence: float = 0.95,
        axis: str | None = None,
        constellation_capacity: bool = False,
        stop_feedback: bool | float = False,
        round_trip: float | None = None,
        feedback: float | None = None,
        encoding: float | None = None,
        every: Times | None = None,
        deadline: ArrayLike | None = None,
        q: ArrayLike | None = None,
        peak: bool | None = None,
        **style: Any,
    ) -> Axes:
        """Draw the rates with their intervals, under the capacity for Gaussian input.

        Args:
            ax: Matplotlib axes; by default the current ones.
            curve: "rate", or another of those of `interval`, which is drawn alone.
            confidence: Of the intervals.
            axis: "snr_db", or "crossover" on the BSC.
            constellation_capacity: Also draw the capacity of the code's own points.
            stop_feedback: Also draw `Limits.stop_feedback` for the payload. A number is its
                `error`; with True that is the link's `max_undetected`, or else 1e-3.
            round_trip, feedback, encoding, every, deadline, q, peak: As in `interval`.
            style: Goes to Matplotlib's `errorbar`.

        Returns:
            The axes.

        Raises:
            ValueError: If a curve that is asked for does not apply to the channel.

        Example:
            >>> from spinal import AWGN, SpinalCode, simulate_rateless
            >>> result = simulate_rateless(SpinalCode(32, 4, 6), AWGN(), [5, 10], 100, crc=16)
            >>> from matplotlib.figure import Figure
            >>> result.plot(Figure().subplots(), round_trip=20).get_ylabel()
            'Throughput (bits per symbol time)'
        """
        from .._plotting import drawing

        curve, timing = self._timing(
            curve, round_trip, feedback, encoding, every, deadline=deadline, q=q, peak=peak
        )
        if curve != "rate" and (constellation_capacity or stop_feedback):
            raise ValueError(f'curve="{curve}" takes no capacity')
        if timing is None:
            shown = self._curve(axis, "FER" if curve == "fer" else curve)
            shown = replace(shown, role="true") if curve == "risk" else shown
            rates = self.undetected / self.frames if curve == "undetected" else getattr(self, curve)
            interval = self.interval(confidence, curve=curve)
            return drawing.error_rates(ax, shown, self.levels, rates, interval, style)
        if np.ndim(own := timing[2]):
            raise ValueError(f"a plot takes one {_TIMED[curve]}, not {_checks.show(own)}")
        interval = self._figure_interval(curve, *timing, confidence)
        values = self.levels, self._figure(curve, *timing), interval
        if curve != "rate":
            facts = {"measure": "peak age" if own is True else curve}
            facts["at"] = "" if curve == "age" else in_words(str(_TIMED[curve]), own)
            shown = self._timed_curve(axis, timing[0], timing[1], **facts)
            return (drawing.error_rates if curve == "missed" else drawing.times)(
                ax, shown, *values, style
            )
        shown = self._timed_curve(axis, *timing[:2])
        ceilings = list(self._ceilings(shown.axis, constellation_capacity, stop_feedback))
        ax = drawing.rate_axes(ax, shown, timed=round_trip is not None or bool(encoding))
        if self.channel._has_capacity:
            drawing.capacity(ax, *ceilings.pop(0))
        drawing.markers(ax, shown, *values, style)
        for ceiling in ceilings:
            drawing.capacity(ax, *ceiling)
        return ax

    def _timing(
        self, curve: str, round_trip: Any, feedback: Any, encoding: Any, every: Any, **own: Any
    ) -> tuple[str, tuple[Delays, Any, Any] | None]:
        """The curve, and if time matters to it: the delays, `every` and its own argument."""
        mine = _TIMED.get(curve := self._checked_curve(curve))
        others = {name: value for name, value in own.items() if name != mine}
        if curve not in _TIMED:
            others |= {
                "round_trip": round_trip,
                "feedback": feedback,
                "encoding": encoding,
                "every": every,
            }
        for name in (name for name, value in others.items() if value is not None):
            raise ValueError(f'curve="{curve}" takes no {name}')
        if curve not in _TIMED:
            return curve, None
        if mine in ("deadline", "q") and own[mine] is None:
            raise ValueError(f'curve="{curve}" needs {mine}=')
        delays = Delays.of(round_trip or 0, feedback, encoding or 0)
        value = (own[mine] or False) if mine == "peak" else mine and own[mine]
        return curve, (delays, every, value)

    @property
    def _drawn_length(self) -> Length | None:
        """None for the limit that a link has unless it is given one."""
        every, size = self.experiment.every, self.code.symbols_per_pass
        usual = every[-1] if isinstance(every, tuple) else min(DEFAULT_PASSES * size, MAX_SYMBOLS)
        if self.symbols == usual:
            return None
        return Length(self.symbols, self.symbols / size, self._in_passes, is_limit=True)

    def _ceilings(
        self, axis: str, constellation_capacity: bool, stop_feedback: bool | float
    ) -> Iterator[tuple[Curve, Floats, Floats]]:
        """The lines that are drawn above the rates. Costly ones have fewer points."""
        code, channel, hamming = self.code, self.channel, self.experiment.hamming
        label, points = self._as_run("channel").label, f"{code._facts['constellation']}, c={code.c}"

        def noise_levels(count: int) -> Floats:
            if not len(self):
                return self.levels
            return np.unique(np.linspace(self.levels.min(), self.levels.max(), count))

        if channel._has_capacity:
            kind = code._facts["c"] if hamming else "complex" if code.is_complex else "real"
            curve = Curve(f"{label} capacity", "capacity", axis, kind={"symbol": kind})
            yield curve, noise_levels(100), self._capacity_at(noise_levels(100))
        sampled = information.is_sampled(channel)
        if _checks.flag("constellation_capacity", constellation_capacity) and (
            sampled or not hamming
        ):
            x = noise_levels(9 if sampled else 100)
            bits = information.constellation_capacity(code, channel, x, self.symbols)
            yield Curve(f"{label} capacity with {points}", "capacity", axis), x, bits
        if stop_feedback is not False:
            error = (
                (self.experiment.max_undetected or 1e-3) if stop_feedback is True else stop_feedback
            )
            bits = achievable_rate(code, self.experiment.payload, channel, noise_levels(13), error)
            name = f"{label} stop feedback, {self.experiment.payload} bits, error {error:g}"
            yield Curve(name, "capacity", axis, kind={"points": points}), noise_levels(13), bits

    @property
    def gap_db(self) -> Floats:
        """How much lower an SNR would give `rate` at capacity. NaN on the BSC or with a genie."""
        from scipy.optimize import brentq

        def gap(snr_db: float, rate: float) -> float:
            if not rate:
                return math.inf
            if rate > self._capacity_at(SNR_RANGE[1]):
                return -math.inf
            return snr_db - float(brentq(lambda x: self._capacity_at(x) - rate, *SNR_RANGE))

        if self.experiment.hamming or self.experiment.genie or not self.channel._has_capacity:
            return np.full(len(self), np.nan)
        return np.array(list(map(gap, self.snr_db, self.rate)), float)

    def interval(
        self,
        confidence: float = 0.95,
        *,
        curve: str = "rate",
        round_trip: float | None = None,
        feedback: float | None = None,
        encoding: float | None = None,
        every: Times | None = None,
        deadline: ArrayLike | None = None,
        q: ArrayLike | None = None,
        peak: bool | None = None,
    ) -> tuple[Floats, Floats]:
        """The low and high ends of a confidence interval for `rate`, or for another figure.

        Those of the rate and the age allow for a long frame that was too rare to be drawn, and stay
        wider than zero even if all frames were alike. Those of counts are exact.

        Args:
            confidence: The level, such as 0.95.
            curve: "rate", "fer", "undetected" for the share of such frames, "risk", "age", "missed"
                or "latency".
            round_trip, feedback, encoding, every: As in `throughput`, which then replaces the rate.
            deadline, q, peak: As in `missed`, `latency` and `age`.

        Returns:
            Two arrays, of low ends and of high ends.

        Raises:
            ValueError: If an argument does not go with the curve.
        """
        tail_chance(confidence)  # refuses a bad one even where there are no points
        curve, timing = self._timing(
            curve, round_trip, feedback, encoding, every, deadline=deadline, q=q, peak=peak
        )
        if timing is not None:
            return self._figure_interval(curve, *timing, confidence)
        if curve != "risk":
            hits = self.errors if curve == "fer" else self.undetected
            return binomial_interval(hits, self.frames, confidence)
        total, squares = (self._counts(name).astype(float) for name in ("risks", "risk_squares"))
        frames, unit = np.maximum(self._counts("risk_frames"), 1), np.float64(RISK_UNITS)
        low, high = burst_interval(total, squares * unit, unit + 0 * total, frames, confidence)
        return low * self._risk_unit, np.minimum(high, unit) * self._risk_unit

    def _capacity_at(self, noise_levels: Floats | float) -> Floats:
        channel: Any = self.channel
        if not channel._has_capacity:
            return np.full(np.shape(noise_levels), np.nan)
        known = {"c": self.code.c, "is_complex": self.code.is_complex}
        options = {name: value for name, value in known.items() if accepts(channel.capacity, name)}
        return np.asarray(channel.capacity(noise_levels, **options), float)

    @property
    def _length(self) -> str:
        return f"up to {self.symbols} symbols"

    def _columns(self) -> dict[str, NDArray[Any]]:
        low, high = self.interval()
        columns: dict[str, NDArray[Any]] = {"rate": self.rate, "rate_low": low, "rate_high": high}
        for name in ("capacity", "gap_db", "mean_symbols", "given_up", "undetected"):
            columns[name] = getattr(self, name)
        return columns | self._effort_columns()

    def _unprinted_columns(self) -> dict[str, NDArray[Any]]:
        columns = {name: getattr(self, name) for name in ("errors", "fer", "risk")}
        for curve in "fer", "undetected", "risk":
            columns[f"{curve}_low"], columns[f"{curve}_high"] = self.interval(curve=curve)
        return columns
