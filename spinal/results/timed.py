"""What a rateless result says of time: its throughput, its latency and its age."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._plotting.curves import Curve, in_words
from . import delays as timing
from . import rate_interval
from .counted import Counted
from .experiments import RatelessExperiment, checked_every, decoding_times
from .feedback import (
    Delays,
    Figure,
    Outcomes,
    best_times,
    check_foreseen,
    outcomes,
    warn_if_giving_up,
)
from .tallies import RatelessTally

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Times = str | int | ArrayLike | list[list[int]]


class Timed(Counted[RatelessExperiment, RatelessTally]):
    def throughput(
        self,
        round_trip: float,
        *,
        feedback: float | None = None,
        encoding: float = 0,
        every: Times | None = None,
    ) -> Floats:
        """Payload bits delivered over time, where each decoding time costs a wait for feedback.

        A frame that ends at its j-th attempt, after t symbols, arrives `encoding` + t + j
        `round_trip` - `feedback` after its message was taken. The next starts `feedback` later.

        Args:
            round_trip: The wait after each attempt, in symbol times. With 0 this is `rate`.
            feedback: The part of it after the receiver has decoded; by default half.
            encoding: The wait of a fresh message before its first symbol.
            every: Predict the throughput of a run with this `every`, or with one list for each
                point, as from `best_times`. That needs a finely spaced run, best with `every=1`.

        Returns:
            One value for each point.

        Raises:
            ValueError: If a delay is negative, or if the run's own attempts or its limit leave more
                than 2% of a prediction open.

        Example:
            >>> from spinal import AWGN, SpinalCode, simulate_rateless
            >>> result = simulate_rateless(SpinalCode(32, 4, 6), AWGN(), 10, 100, genie=True, rng=1)
            >>> bool(result.throughput(round_trip=20)[0] < result.rate[0] / 2)
            True
        """
        return self._figure("rate", Delays.of(round_trip, feedback, encoding), every)

    def latency(
        self,
        q: ArrayLike,
        round_trip: float = 0,
        *,
        feedback: float | None = None,
        encoding: float = 0,
        every: Times | None = None,
    ) -> Floats:
        """The least time by which the share `q` of all frames has arrived correctly.

        It warns if fewer than ten frames lie on one side of the quantile.

        Args:
            q: The share, such as 0.99, or a list of them.
            round_trip, feedback, encoding, every: As in `throughput`.

        Returns:
            Symbol times, one or a row for each point. It is infinite where fewer frames arrive.

        Raises:
            ValueError: Unless `q` is above 0 and at most 1.

        Example:
            >>> from spinal import AWGN, SpinalCode, simulate_rateless
            >>> result = simulate_rateless(SpinalCode(32, 4, 6), AWGN(), 10, 200, genie=True, rng=1)
            >>> result.latency(0.9, round_trip=20)
            array([102.])
        """
        found = self._figure("latency", Delays.of(round_trip, feedback, encoding), every, q)
        for share in np.ravel(q).tolist() if len(self) else ():
            if (few := min(share, 1 - share) * self.frames.min()) < timing.FEWEST_FRAMES - 1e-9:
                _checks.warn(
                    f"the latency at q={share:g} rests on only {few:.3g} of {self.frames.min()} "
                    f'frames; interval(curve="latency", q={share:g}) says how far off it may be.'
                )
        return found

    def missed(
        self,
        deadline: ArrayLike,
        round_trip: float = 0,
        *,
        feedback: float | None = None,
        encoding: float = 0,
        every: Times | None = None,
    ) -> Floats:
        """The share of frames that have not arrived correctly by a deadline.

        Args:
            deadline: In symbol times from when the message was taken, or a list of them.
            round_trip, feedback, encoding, every: As in `throughput`.

        Returns:
            One share, or a row of them, for each point.

        Raises:
            ValueError: If `deadline` is negative.

        Example:
            >>> from spinal import AWGN, SpinalCode, simulate_rateless
            >>> result = simulate_rateless(SpinalCode(32, 4, 6), AWGN(), 10, 200, genie=True, rng=1)
            >>> result.missed(100, round_trip=20)
            array([0.285])
        """
        return self._figure("missed", Delays.of(round_trip, feedback, encoding), every, deadline)

    def age(
        self,
        round_trip: float = 0,
        *,
        feedback: float | None = None,
        encoding: float = 0,
        peak: bool = False,
        every: Times | None = None,
    ) -> Floats:
        """The mean, over time, of the age of the newest message that has arrived correctly.

        Each frame starts, with a fresh message, once the answer to the last one has come back.
        Frames are independent, so a fade does not last from one to the next.

        Args:
            round_trip, feedback, encoding, every: As in `throughput`.
            peak: Give the mean age just before a correct arrival.

        Returns:
            Symbol times, one for each point. It is infinite where no frame arrives.

        Raises:
            ValueError: If a delay is negative.

        Example:
            >>> from spinal import AWGN, SpinalCode, simulate_rateless
            >>> result = simulate_rateless(SpinalCode(32, 4, 6), AWGN(), 10, 200, genie=True, rng=1)
            >>> result.age().round()
            array([40.])
        """
        return self._figure("age", Delays.of(round_trip, feedback, encoding), every, peak)

    def _measure(self, curve: str, delays: Delays, own: Any) -> Callable[..., Any]:
        """A figure of one point's outcomes. `own` is its share, its deadline or its `peak`."""
        if curve == "rate":
            return lambda each: each.throughput(self.experiment.payload)
        if curve == "age":
            peak = _checks.flag("peak", own)
            return lambda each: timing.age(each, delays, peak)
        name, low, high = ("q", 1e-300, 1) if curve == "latency" else ("deadline", 0, np.inf)
        given = _checks.numeric_array(name, own)
        values = np.reshape([_checks.real(name, x, low, high) for x in given.flat], given.shape)
        return lambda each, *level: getattr(timing, curve)(each, delays, values, *level)

    def _figure(self, curve: str, delays: Delays, every: Any, own: Any = None) -> Floats:
        measure = self._measure(curve, delays, own)
        found = self._outcomes(delays, every, None if curve == "rate" else (curve, measure))
        return np.reshape([*map(measure, found)], (len(self), *np.shape(own)))

    def _figure_interval(
        self, curve: str, delays: Delays, every: Any, own: Any, confidence: float
    ) -> tuple[Floats, Floats]:
        measure = self._measure(curve, delays, own)

        def ends(point: Any, each: Outcomes, attempts: NDArray[np.int32]) -> Any:
            if curve in ("latency", "missed"):
                return measure(each, confidence)
            where = self.experiment, point.level, point.tally.frames
            if curve == "rate":
                fade, payload = rate_interval.time_in_a_rare_fade(*where), self.experiment.payload
                return rate_interval.interval(each, attempts, delays, payload, fade, confidence)
            times, fade = delays.ends(attempts), rate_interval.time_in_a_rare_fade(*where, 2)
            late = times[
                np.searchsorted(attempts[:-1], np.interp(each.mean_time, times, attempts) + fade)
            ]
            return timing.age_interval(each, delays, own, times, late, confidence)

        found = self._outcomes(delays, every, None if curve == "rate" else (curve, measure))
        both = np.reshape(
            [*map(ends, self.points, found, self._times(every))], (len(self), 2, *np.shape(own))
        )
        return both[:, 0], both[:, 1]

    def plot_latency(
        self,
        ax: Axes | None = None,
        *,
        round_trip: float = 0,
        feedback: float | None = None,
        encoding: float = 0,
        every: Times | None = None,
        confidence: float = 0.95,
        **style: Any,
    ) -> Axes:
        """Draw `missed` against the deadline on a log scale, with a line and a band for each point.

        Args:
            ax: Matplotlib axes; by default the current ones.
            round_trip, feedback, encoding, every: As in `throughput`.
            confidence: Of the bands.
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

        delays = Delays.of(round_trip, feedback, encoding)
        whole, ax = self._timed_curve(None, delays, every), drawing.deadline_axes(ax)
        for level, each in zip(self.levels.tolist(), self._outcomes(delays, every), strict=True):
            words = in_words("crossover", level) if self.experiment.hamming else f"{level:g} dB"
            name = whole.name if whole.named and len(self) == 1 else f"{whole.name}, {words}"
            curve = replace(whole, name=name, axis="deadline", link={"level": words} | whole.link)
            times, left = timing.missing(each, delays)
            end = max(times[-1], each.time[each.frames > 0].max() - delays.feedback)
            # As corners, so that the last level shows even where the next one is 0.
            x, y = np.append(times, end).repeat(2)[1:-1], (left / left[0]).repeat(2)
            band = timing.missed_interval(left, left[0], confidence).repeat(2, 1)
            drawing.curve(ax, curve, x, y, style, band)
        return ax

    def best_times(
        self,
        round_trip: float,
        attempts: int | None = None,
        *,
        goal: str = "throughput",
        feedback: float | None = None,
        encoding: float = 0,
    ) -> list[list[int]]:
        """The decoding times that serve a goal best, as far as this run's frames can tell.

        Run with `every=1` first, since only times at which frames stopped here can be chosen.
        Frames that need more than the last time are given up, where that pays. To go on with
        them instead, give the new run a limit as well. It warns if 5% more are given up.

        Args:
            round_trip, feedback, encoding: As in `throughput`.
            attempts: The most decoding times allowed.
            goal: "throughput" for the highest, or "age" for the lowest.

        Returns:
            For each point, a list of rising symbol counts that is ready for `every=`.

        Raises:
            ValueError: If a delay is negative, or `attempts` is below 1.

        Example:
            >>> from spinal import AWGN, SpinalCode, simulate_rateless
            >>> code = SpinalCode(32, 4, 6)
            >>> result = simulate_rateless(code, AWGN(), 10, 100, every=1, genie=True, rng=1)
            >>> [len(times) for times in result.best_times(round_trip=20, attempts=2)]
            [2]
        """
        delays = Delays.of(round_trip, feedback, encoding)
        most = None if attempts is None else _checks.integer("attempts", attempts, 1, 2**62)
        tallies = [point.tally for point in self.points]
        goals = {"throughput": best_times, "age": timing.freshest_times}
        choose = goals[_checks.choice("goal", goal, goals)]
        best = [choose(tally, delays, most) or [self.symbols] for tally in tallies]
        for tally, times in zip(tallies, best, strict=True):
            if warn_if_giving_up(tally, times[-1]):
                break
        return best

    def _timed_curve(self, axis: str | None, delays: Delays, every: Any, **more: str) -> Curve:
        curve, half = self._curve(axis), delays.feedback == delays.round_trip / 2
        more |= {
            "round_trip": f"round trip {delays.round_trip:g}",
            "feedback": "" if half else f"feedback {delays.feedback:g}",
            "encoding": f"encoding {delays.encoding:g}",
        }
        if every is not None:
            digest = zlib.crc32(b"".join(times.tobytes() + b"." for times in self._times(every)))
            step = isinstance(every, str | int)
            more["every"] = (
                f"predicted for every={every}" if step else f"predicted times ({digest:08x})"
            )
        return replace(curve, kind=curve.kind | more)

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
        self, delays: Delays, every: Any = None, figure: Figure | None = None
    ) -> list[Outcomes]:
        pairs = list(zip(self.points, self._times(every), strict=True))
        for point, times in pairs if every is not None else ():
            check_foreseen(point.tally, times, delays, self.experiment.attempts, figure)
        return [outcomes(point.tally, times, delays) for point, times in pairs]
