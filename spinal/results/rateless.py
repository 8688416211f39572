"""The result of `simulate_rateless`."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterator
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
from . import delays, feedback, rate_interval
from .base import Result
from .experiments import DEFAULT_PASSES, RatelessExperiment, checked_every, decoding_times
from .intervals import binomial_interval, tail_chance
from .tallies import RatelessTally

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Times = str | int | ArrayLike | list[list[int]]


def _round_trip(value: object) -> float:
    return _checks.real("round_trip", value, 0, feedback.MAX_ROUND_TRIP)


class RatelessResult(Result[RatelessExperiment, RatelessTally]):
    """What `simulate_rateless` returns: what a link delivered, and the symbols that it took.

    It also has the attributes of `Result`. `fer` counts frames given up and undetected errors.

    Example:
        >>> from spinal import AWGN, SpinalCode, simulate_rateless
        >>> result = simulate_rateless(SpinalCode(32, 4, 6), AWGN(), 10, 100, genie=True, rng=1)
        >>> result.delivered, bool(result.rate[0] < result.capacity[0])
        (array([100]), True)
    """

    _curves = ("rate", "fer")

    @property
    def delivered(self) -> NDArray[np.int64]:
        """Frames that arrived correctly."""
        return self.frames - self.errors

    @property
    def errors(self) -> NDArray[np.int64]:
        """Frames that were given up or wrongly accepted."""
        return self._counts("failures")

    @property
    def given_up(self) -> NDArray[np.int64]:
        """Frames that reached the symbol limit."""
        return self._counts("given_up")

    @property
    def capped(self) -> NDArray[Any]:
        """Frames whose last attempt `AdaptiveDecoder` ended with more doubt than it aims for.

        If this is comparable to `errors`, a wider search may lower the error rate. It is 0 for
        other decoders, and NaN for counts of spinal 0.2.0.
        """
        return self._capped()

    @property
    def nodes(self) -> Floats:
        """The mean nodes of a frame over all its attempts, which needs `count_nodes=True`.

        A node is one child of an expanded parent. If only some frames were counted, it warns and
        gives their mean.
        """
        return self._nodes()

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
        return np.array([each.mean_time for each in self._outcomes(0)])

    @property
    def rate(self) -> Floats:
        """Payload bits delivered over all symbols sent."""
        return self.experiment.payload * (self.delivered / self.frames) / self.mean_symbols

    def throughput(self, round_trip: float, *, every: Times | None = None) -> Floats:
        """Payload bits delivered over time, where each decoding time costs a wait for feedback.

        Args:
            round_trip: That wait, in symbol times. With 0 the throughput is `rate`.
            every: Predict the throughput of a run with this `every`, or with one list for each
                point, as from `best_times`. That needs a finely spaced run, best with `every=1`.

        Returns:
            One value for each point.

        Raises:
            ValueError: If `round_trip` is negative, or if the run's own attempts or its limit leave
                more than 2% of a prediction open.

        Example:
            >>> from spinal import AWGN, SpinalCode, simulate_rateless
            >>> result = simulate_rateless(SpinalCode(32, 4, 6), AWGN(), 10, 100, genie=True, rng=1)
            >>> bool(result.throughput(round_trip=20)[0] < result.rate[0] / 2)
            True
        """
        outcomes = self._outcomes(round_trip, every)
        return np.array([each.throughput(self.experiment.payload) for each in outcomes])

    def latency(self, q: float, round_trip: float = 0, *, every: Times | None = None) -> Floats:
        """The least time by which the share `q` of all frames has arrived correctly.

        A frame that ends at its j-th attempt, after t symbols, arrives t + (j - 1/2) `round_trip`
        after its first symbol. It warns if fewer than ten frames lie on one side of the quantile.

        Args:
            q: The share, such as 0.99.
            round_trip, every: As in `throughput`.

        Returns:
            Symbol times, one for each point. It is infinite where fewer frames arrive at all.

        Raises:
            ValueError: Unless `q` is above 0 and at most 1.

        Example:
            >>> from spinal import AWGN, SpinalCode, simulate_rateless
            >>> result = simulate_rateless(SpinalCode(32, 4, 6), AWGN(), 10, 200, genie=True, rng=1)
            >>> result.latency(0.9, round_trip=20)
            array([102.])
        """
        share = _checks.real("q", q, 1e-300, 1)
        found = self._timed("latency", delays.latency, round_trip, every, share)
        if (
            len(self)
            and (few := min(share, 1 - share) * self.frames.min()) < delays.FEWEST_FRAMES - 1e-9
        ):
            _checks.warn(
                f"the latency at q={share:g} rests on only {few:.3g} of {self.frames.min()} "
                f"frames, and may be far off. It needs {delays.FEWEST_FRAMES} on either side."
            )
        return found

    def missed(
        self, deadline: float, round_trip: float = 0, *, every: Times | None = None
    ) -> Floats:
        """The share of frames that have not arrived correctly by a deadline. See `latency`.

        Args:
            deadline: In symbol times, from a frame's first symbol.
            round_trip, every: As in `throughput`.

        Returns:
            One share for each point.

        Raises:
            ValueError: If `deadline` is negative.

        Example:
            >>> from spinal import AWGN, SpinalCode, simulate_rateless
            >>> result = simulate_rateless(SpinalCode(32, 4, 6), AWGN(), 10, 200, genie=True, rng=1)
            >>> result.missed(100, round_trip=20)
            array([0.285])
        """
        limit = _checks.real("deadline", deadline, 0, math.inf)
        return self._timed("missed share", delays.missed, round_trip, every, limit)

    def age(self, round_trip: float = 0, *, every: Times | None = None) -> Floats:
        """The mean, over time, of the time since the start of the newest frame that has arrived.

        Only correct frames count. Each starts, with a fresh message, once the answer to the last
        one has come back. Frames are independent, so a fade does not last from one to the next.

        Args:
            round_trip, every: As in `throughput`.

        Returns:
            Symbol times, one for each point. It is infinite where no frame arrives.

        Raises:
            ValueError: If `round_trip` is negative.

        Example:
            >>> from spinal import AWGN, SpinalCode, simulate_rateless
            >>> result = simulate_rateless(SpinalCode(32, 4, 6), AWGN(), 10, 200, genie=True, rng=1)
            >>> result.age().round()
            array([40.])
        """
        return self._timed("age", delays.age, round_trip, every)

    def _timed(
        self, name: str, figure: Callable[..., float], round_trip: float, every: Any, *more: float
    ) -> Floats:
        def measure(outcomes: feedback.Outcomes) -> float:
            return figure(outcomes, _round_trip(round_trip), *more)

        return np.array(list(map(measure, self._outcomes(round_trip, every, (name, measure)))))

    def plot_latency(
        self,
        ax: Axes | None = None,
        *,
        round_trip: float = 0,
        every: Times | None = None,
        **style: Any,
    ) -> Axes:
        """Draw `missed` against the deadline on a log scale, with one line for each point.

        Args:
            ax: Matplotlib axes; by default the current ones.
            round_trip, every: As in `throughput`.
            style: Goes to Matplotlib's `plot`.

        Returns:
            The axes.

        Raises:
            ValueError: If `ax` already has curves against the noise.

        Example:
            >>> from matplotlib.figure import Figure
            >>> from spinal import AWGN, SpinalCode, simulate_rateless
            >>> result = simulate_rateless(SpinalCode(32, 4, 6), AWGN(), [5, 10], 100, crc=16)
            >>> len(result.plot_latency(Figure().subplots(), round_trip=20).lines)
            2
        """
        from .._plotting import drawing

        wait, whole = _round_trip(round_trip), self._timed_curve(None, round_trip, every)
        ax = drawing.deadline_axes(ax)
        for noise_level, outcomes in zip(
            self.levels.tolist(), self._outcomes(wait, every), strict=True
        ):
            words = (
                in_words("crossover", noise_level)
                if self.experiment.hamming
                else f"{noise_level:g} dB"
            )
            name = whole.name if whole.named and len(self) == 1 else f"{whole.name}, {words}"
            curve = replace(whole, name=name, axis="deadline", link={"level": words} | whole.link)
            times, left = delays.missing(outcomes, wait)
            end = max(times[-1], outcomes.time[outcomes.frames > 0].max() - wait / 2)
            # As corners, so that the last level shows even where the next one is 0.
            x, y = np.append(times, end).repeat(2)[1:-1], (left / left[0]).repeat(2)
            drawing.curve(ax, curve, x, y, style)
        return ax

    def best_times(
        self, round_trip: float, attempts: int | None = None, *, goal: str = "throughput"
    ) -> list[list[int]]:
        """The decoding times that serve a goal best, as far as this run's frames can tell.

        Run with `every=1` first, since only times at which frames stopped here can be chosen.
        Frames that need more than the last time are given up, where that pays. To go on with
        them instead, give the new run a limit as well. It warns if 5% more are given up.

        Args:
            round_trip: The wait for feedback after each decoding time, in symbol times.
            attempts: The most decoding times allowed.
            goal: "throughput" for the highest, or "age" for the lowest.

        Returns:
            For each point, a list of rising symbol counts that is ready for `every=`.

        Raises:
            ValueError: If `round_trip` is negative, or `attempts` is below 1.

        Example:
            >>> from spinal import AWGN, SpinalCode, simulate_rateless
            >>> code = SpinalCode(32, 4, 6)
            >>> result = simulate_rateless(code, AWGN(), 10, 100, every=1, genie=True, rng=1)
            >>> [len(times) for times in result.best_times(round_trip=20, attempts=2)]
            [2]
        """
        wait = _round_trip(round_trip)
        most = None if attempts is None else _checks.integer("attempts", attempts, 1, 2**62)
        tallies = [point.tally for point in self.points]
        goals = {"throughput": feedback.best_times, "age": delays.freshest_times}
        choose = goals[_checks.choice("goal", goal, goals)]
        best = [choose(tally, wait, most) or [self.symbols] for tally in tallies]
        for tally, times in zip(tallies, best, strict=True):
            if feedback.warn_if_giving_up(tally, times[-1]):
                break
        return best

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
        every: Times | None = None,
        **style: Any,
    ) -> Axes:
        """Draw the rates with their intervals, under the capacity for Gaussian input.

        Args:
            ax: Matplotlib axes; by default the current ones.
            curve: "rate", or "fer" for the error rates alone.
            confidence: Of the intervals.
            axis: "snr_db", or "crossover" on the BSC.
            constellation_capacity: Also draw the capacity of the code's own points.
            stop_feedback: Also draw `Limits.stop_feedback` for the payload. A number is its
                `error`; with True that is the link's `max_undetected`, or else 1e-3.
            round_trip: Draw the `throughput` with this wait, in place of the rate.
            every: Draw what `throughput` predicts for these decoding times.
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

        if self._checked_curve(curve) == "fer":
            if (
                constellation_capacity
                or stop_feedback
                or round_trip is not None
                or every is not None
            ):
                raise ValueError('curve="fer" takes no capacity, round_trip or every')
            return super().plot(ax, confidence=confidence, axis=axis, **style)
        shown, wait = self._timed_curve(axis, round_trip, every), _round_trip(round_trip or 0)
        interval = self._interval(wait, confidence, every)
        values = self.levels, self.throughput(wait, every=every), interval
        ceilings = list(self._ceilings(shown.axis, constellation_capacity, stop_feedback))
        ax = drawing.rate_axes(ax, shown, timed=round_trip is not None)
        if self.channel._has_capacity:
            drawing.capacity(ax, *ceilings.pop(0))
        drawing.rates(ax, shown, *values, style)
        for ceiling in ceilings:
            drawing.capacity(ax, *ceiling)
        return ax

    def _timed_curve(self, axis: str | None, round_trip: float | None, every: Any) -> Curve:
        curve = self._curve(axis)
        timing = {"round_trip": f"round trip {_round_trip(round_trip or 0):g}"}
        if every is not None:
            digest = zlib.crc32(b"".join(times.tobytes() + b"." for times in self._times(every)))
            step = isinstance(every, str | int)
            timing["every"] = (
                f"predicted for every={every}" if step else f"predicted times ({digest:08x})"
            )
        return replace(curve, kind=curve.kind | timing)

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

    def interval(self, confidence: float = 0.95, *, curve: str = "rate") -> tuple[Floats, Floats]:
        """The low and high ends of a confidence interval for `rate`.

        Where fades last, the low end allows for a long frame that was too rare to be drawn. The
        interval stays wider than zero even if every frame took the same number of symbols.

        Args:
            confidence: The level, such as 0.95.
            curve: "rate", or "fer" for the exact binomial interval of the error rate.

        Returns:
            Two arrays, of low ends and of high ends.
        """
        if self._checked_curve(curve) == "fer":
            return binomial_interval(self.errors, self.frames, confidence)
        return self._interval(0, confidence)

    def _interval(
        self, round_trip: float, confidence: float, every: Times | None = None
    ) -> tuple[Floats, Floats]:
        ends = [
            rate_interval.interval(
                outcomes,
                attempts,
                round_trip,
                self.experiment.payload,
                rate_interval.time_in_a_rare_fade(self.experiment, point.level, point.tally.frames),
                confidence,
            )
            for point, outcomes, attempts in zip(
                self.points, self._outcomes(round_trip, every), self._times(every), strict=True
            )
        ]
        tail_chance(confidence)  # refuses a bad one even where there are no points
        low, high = np.reshape(ends, (-1, 2)).T
        return low, high

    def _times(self, every: Any) -> list[NDArray[np.int32]]:
        """The decoding times of each point."""

        def listed(every: Any) -> NDArray[np.int32]:
            every = checked_every(every)
            limit = every[-1] if isinstance(every, tuple) else self.symbols
            return decoding_times(self.code, every, limit)

        if every is None:
            return [self.experiment.attempts] * len(self)
        if not (isinstance(every, list | tuple) and any(np.ndim(item) for item in every)):
            return [listed(every)] * len(self)
        if len(every) != len(self):
            raise ValueError(
                f"every must be one list of times, or one for each of the {len(self)} points, "
                f"not {len(every)} lists"
            )
        return [listed(times) for times in every]

    def _outcomes(
        self, round_trip: float, every: Any = None, figure: feedback.Figure | None = None
    ) -> list[feedback.Outcomes]:
        wait, tried = _round_trip(round_trip), self.experiment.attempts
        pairs = list(zip(self.points, self._times(every), strict=True))
        for point, times in pairs if every is not None else ():
            feedback.check_foreseen(point.tally, times, wait, tried, figure)
        return [feedback.outcomes(point.tally, times, wait) for point, times in pairs]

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
        return columns

    def _unprinted_columns(self) -> dict[str, NDArray[Any]]:
        low, high = self.interval(curve="fer")
        return {"errors": self.errors, "fer": self.fer, "fer_low": low, "fer_high": high}
