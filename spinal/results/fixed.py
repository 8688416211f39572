"""The result of `simulate`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from .counted import Counted
from .experiments import FixedExperiment
from .intervals import binomial_interval, burst_interval
from .rate_interval import fading_of
from .tallies import ErrorTally


class SimulationResult(Counted[FixedExperiment, ErrorTally]):
    """What `simulate` returns: counts of frames and errors at each noise level.

    It also has the attributes of `Result`.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, simulate
        >>> result = simulate(SpinalCode(n=8, k=2, c=8), Rayleigh(), 6, 0, max_errors=100)
        >>> result.errors, result.stopped
        (array([100]), ['max_errors'])
    """

    _curves = ("fer", "ber")

    @property
    def bit_errors(self) -> NDArray[np.int64]:
        """The wrong bits. This, `ber` and `first_error` need `bit_errors=True` in the run."""
        self._need_bit_errors()
        return self._counts("bit_errors")

    @property
    def ber(self) -> Floats:
        """The bit error rate."""
        return self.bit_errors / self.frames / self.code.n

    @property
    def first_error(self) -> NDArray[np.int64]:
        """Wrong frames by point and by their first wrong segment."""
        self._need_bit_errors()
        return self._by_segment("first_error")

    @property
    def segment_errors(self) -> NDArray[Any]:
        """Frames in which a segment is wrong, of shape (points, segments).

        It needs `bit_errors=True` in the run. It warns if it leaves out frames from spinal 0.3.0
        or earlier, and is NaN where a point has no others.
        """
        self._need_segments("segment_errors")
        return self._segment_counts()[0]

    @property
    def segment_fer(self) -> Floats:
        """Each segment's error rate, which is `segment_errors` over the frames that it covers."""
        self._need_segments("segment_fer")
        return self._segment_counts()[1]

    def interval(self, confidence: float = 0.95, *, curve: str = "fer") -> tuple[Floats, Floats]:
        """The interval of each point's error rate. For frames it is the exact binomial one.

        That for bits allows for their coming in bursts, one for each wrong frame. Results of spinal
        0.4.0 and earlier lack the sizes of those, so they get a warning and a wider interval.

        Args:
            confidence: The level, such as 0.95.
            curve: "fer" or "ber".

        Returns:
            Two arrays, of low ends and of high ends.

        Raises:
            ValueError: For "ber", if the run had no `bit_errors=True`.
        """
        if self._checked_curve(curve) == "fer":
            return binomial_interval(self.errors, self.frames, confidence)
        if not self.experiment.bit_errors:
            raise ValueError('curve="ber" needs bit errors; pass bit_errors=True to simulate')
        if not self._knows_bursts.all():
            _checks.warn(
                "some frames come from spinal 0.4.0 or earlier, which did not keep how the "
                "wrong bits fall among the frames. The interval of ber assumes the worst, and is "
                "wider than it need be. To narrow it, run the seed again in a new file."
            )
        return self._ber_interval(confidence)

    @property
    def _knows_bursts(self) -> NDArray[np.bool_]:
        return np.asarray((self._counts("square_frames") == self.frames) | (self.errors == 0))

    def _ber_interval(self, confidence: float) -> tuple[Floats, Floats]:
        n, bits, errors = self.code.n, self.bit_errors.astype(float), self.errors.astype(float)
        worst = (bits - errors) * (n + 1) + errors  # if every wrong frame had 1 or n wrong bits
        squares = np.where(self._knows_bursts, self._counts("bit_squares"), worst)
        # A search that loses the path, or a long fade, spoils a good part of a frame.
        lasting = fading_of(self.experiment.stand_ins["channel"])[0] > 1
        unseen = n / 4 if lasting or self.mismatch or not self._as_run("decoder").exact else 0
        unseen = np.clip(1.5 * squares / np.maximum(bits, 1), np.where(bits, unseen, n / 2), n)
        low, high = burst_interval(bits, squares, unseen, self.frames, confidence)
        return low / n, np.minimum(high / n, self.interval(confidence)[1])

    def _unprinted_columns(self) -> dict[str, NDArray[Any]]:
        if not self.experiment.bit_errors:
            return {}
        low, high = np.where(self._knows_bursts, self._ber_interval(0.95), np.nan)
        columns = {"ber_low": low, "ber_high": high}
        if (frames := self._counts("segment_frames")).any() or not self.points:
            columns["segment_frames"] = frames
            for name, values in zip(("errors", "fer"), self._segment_counts(), strict=True):
                columns |= {f"segment_{name}_{at}": x for at, x in enumerate(values.T)}
        return columns

    def _need_bit_errors(self) -> None:
        if not self.experiment.bit_errors:
            raise AttributeError("bit errors were not counted; pass bit_errors=True to simulate")

    def _need_segments(self, name: str) -> None:
        self._need_bit_errors()
        self._warn_if_partial(name, "segment_frames", "come from spinal 0.3.0 or earlier")

    def _by_segment(self, name: str) -> NDArray[np.int64]:
        counts = np.zeros((len(self), self.code.segments), np.int64)
        for row, point in zip(counts, self.points, strict=True):
            histogram = getattr(point.tally, name)
            row[list(histogram)] = list(histogram.values())
        return counts

    def _segment_counts(self) -> tuple[NDArray[Any], Floats]:
        errors, frames = self._by_segment("segment_errors"), self._counts("segment_frames")[:, None]
        known = errors if frames.all() else np.where(frames, errors, np.nan)
        return known, known / np.maximum(frames, 1)

    def _columns(self) -> dict[str, NDArray[Any]]:
        low, high = self.interval()
        columns: dict[str, NDArray[Any]] = {"errors": self.errors, "fer": self.fer}
        columns |= {"fer_low": low, "fer_high": high}
        if self.experiment.bit_errors:
            columns |= {"bit_errors": self.bit_errors, "ber": self.ber}
        return columns | self._effort_columns()
