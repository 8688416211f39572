"""The result of `simulate_rateless`."""

from __future__ import annotations

import math
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from ..extending import accepts
from ..noise import SNR_RANGE
from ..plotting.curves import Curve
from ..theory import information
from .base import Result
from .experiments import RatelessExperiment
from .intervals import binomial_interval, normal_quantile, student_quantile
from .tallies import RatelessTally

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RatelessResult(Result[RatelessExperiment, RatelessTally]):
    """What a rateless link delivered. `fer` counts frames given up and undetected errors."""

    experiment_type = RatelessExperiment
    tally_type = RatelessTally

    @property
    def delivered(self) -> NDArray[np.int64]:
        """Frames that arrived correctly."""
        return self.frames - self.errors

    @property
    def errors(self) -> NDArray[np.int64]:
        return self._counts("failures")

    @property
    def given_up(self) -> NDArray[np.int64]:
        """Frames that reached the symbol limit."""
        return self._counts("given_up")

    @property
    def capped(self) -> NDArray[Any]:
        """Frames whose last attempt `AdaptiveDecoder` ended with more doubt than it aims for.

        Where these are many beside `errors`, the curve is the decoder's and not the code's. It is
        0 for other decoders, and NaN for counts of spinal 0.2.0.
        """
        return self._capped()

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
        return np.array([frames @ used / frames.sum() for used, _, frames in self._outcomes()])

    @property
    def rate(self) -> Floats:
        """Payload bits delivered over all symbols sent."""
        return self.experiment.payload * (self.delivered / self.frames) / self.mean_symbols

    @property
    def capacity(self) -> Floats:
        """The channel's capacity in bits a symbol, or NaN where it is not known."""
        return self._capacity_at(self.levels)

    @property
    def constellation_capacity(self) -> Floats:
        """The capacity with this code's own points, equally likely."""
        return information.constellation_capacity(self.code, self.channel, self.levels)

    def plot(
        self, ax: Axes | None = None, *, constellation_capacity: bool = False, **options: Any
    ) -> Axes:
        """Draw the rates under the capacity for Gaussian input, and if asked that of the points."""
        own = None
        if _checks.flag("constellation_capacity", constellation_capacity):
            own = information.constellation_capacity(self.code, self.channel, self._fine_levels)
        ax = super().plot(ax, **options)
        if own is not None and not self.experiment.hamming:
            from ..plotting import drawing

            facts = self.code.facts
            name = f"{self.channel.label} capacity with {facts['constellation']}, {facts['c']}"
            drawing.capacity(ax, Curve(name, "capacity", "snr_db"), self._fine_levels, own)
        return ax

    @property
    def _fine_levels(self) -> Floats:
        return np.linspace(self.levels.min(), self.levels.max(), 100) if len(self) else self.levels

    @property
    def gap_db(self) -> Floats:
        """How much lower an SNR would give `rate` at capacity. NaN on the BSC."""
        from scipy.optimize import brentq

        def gap(snr_db: float, rate: float) -> float:
            if not rate:
                return math.inf
            if rate > self._capacity_at(SNR_RANGE[1]):
                return -math.inf
            return snr_db - float(brentq(lambda x: self._capacity_at(x) - rate, *SNR_RANGE))

        if self.experiment.hamming or not self.channel.has_capacity:
            return np.full(len(self), np.nan)
        return np.array(list(map(gap, self.snr_db, self.rate)), float)

    def interval(self, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """Student's interval for `rate`, a ratio of two means.

        Frames that all end alike have no spread, yet the next could end one attempt away. So the
        spread is at least that of the z^2 such frames that the confidence cannot rule out.
        """
        rate, frames, mean = self.rate, self.frames, self.mean_symbols
        unseen = normal_quantile(confidence) ** 2
        squares = [
            max(counts @ (bits - each * used) ** 2, unseen * self._jump(each, used[bits > 0]) ** 2)
            for each, (used, bits, counts) in zip(rate, self._outcomes(), strict=True)
        ]
        freedom = np.maximum(frames - 1.0, 1)
        half = student_quantile(freedom, confidence) * np.sqrt(squares / freedom / frames)
        half = np.where(frames > 1, half / mean, np.inf)
        # With no frame delivered there is no spread to go by, only the count.
        share = binomial_interval(self.delivered, frames, confidence)[1]
        high = np.where(rate > 0, rate + half, self.experiment.payload * share / mean)
        return np.maximum(rate - half, 0), high

    def _jump(self, rate: float, used: Floats) -> float:
        """The bits lost by a frame that needs one attempt more than any delivered one did."""
        attempts = self.experiment.attempts
        later = attempts[attempts > used.max(initial=0)]
        return float(
            rate * (later[0] - used.max(initial=0)) if len(later) else self.experiment.payload
        )

    def _outcomes(self) -> list[Floats]:
        """Per point, three rows: symbols used, bits delivered, and how many frames did so."""
        tables = []
        for point in self.points:
            lost = point.tally.undetected + Counter({self.symbols: point.tally.given_up})
            rows = [(used, 0, frames) for used, frames in sorted(lost.items())]
            for used, frames in sorted(point.tally.delivered.items()):
                rows.append((used, self.experiment.payload, frames))
            tables.append(np.array(rows, float).T)
        return tables

    def _capacity_at(self, levels: Floats | float) -> Floats:
        channel: Any = self.channel
        if not channel.has_capacity:
            return np.full(np.shape(levels), np.nan)
        known = {"c": self.code.c, "is_complex": self.code.is_complex}
        options = {name: value for name, value in known.items() if accepts(channel.capacity, name)}
        return np.asarray(channel.capacity(levels, **options), float)

    def _draw(
        self, ax: Axes | None, curve: Curve, interval: tuple[Floats, Floats], style: dict[str, Any]
    ) -> Axes:
        from ..plotting import drawing

        x, fine, code = self.levels, self._fine_levels, self.code
        kind = (
            code.facts["c"] if self.experiment.hamming else "complex" if code.is_complex else "real"
        )
        name = f"{self._as_run('channel').label} capacity"
        ceiling = Curve(name, "capacity", curve.axis, details={"symbol": kind})
        if self.channel.has_capacity:
            ax = drawing.capacity(ax, ceiling, fine, self._capacity_at(fine))
        return drawing.rates(ax, curve, x, self.rate, interval, style)

    @property
    def _length(self) -> str:
        return f"up to {self.symbols} symbols"

    def _columns(self) -> dict[str, NDArray[Any]]:
        low, high = self.interval()
        columns: dict[str, NDArray[Any]] = {"rate": self.rate, "rate_low": low, "rate_high": high}
        for name in ("capacity", "gap_db", "mean_symbols", "given_up", "undetected"):
            columns[name] = getattr(self, name)
        return columns
