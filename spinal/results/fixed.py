"""The result of `simulate`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .base import Result
from .experiments import FixedExperiment
from .intervals import binomial_interval
from .tallies import ErrorTally


class SimulationResult(Result[FixedExperiment, ErrorTally]):
    """What `simulate` returns: counts of frames and errors at each noise level.

    It also has the attributes of `Result`.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, simulate
        >>> result = simulate(SpinalCode(n=8, k=2, c=8), Rayleigh(), 6, 0, max_errors=100)
        >>> result.errors, result.stopped
        (array([100]), ['max_errors'])
    """

    experiment_type = FixedExperiment
    tally_type = ErrorTally

    @property
    def errors(self) -> NDArray[np.int64]:
        """The frames that were decoded wrongly."""
        return self._counts("errors")

    @property
    def capped(self) -> NDArray[Any]:
        """Frames on which `AdaptiveDecoder` ended with more doubt than it aims for.

        If this is comparable to `errors`, a wider search may lower the error rate. It is 0 for
        other decoders, and NaN for counts of spinal 0.2.0.
        """
        return self._capped()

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
        counts = np.zeros((len(self), self.code.segments), np.int64)
        for row, point in zip(counts, self.points, strict=True):
            row[list(point.tally.first_error)] = list(point.tally.first_error.values())
        return counts

    def interval(self, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """The exact binomial interval of each point's frame error rate.

        Args:
            confidence: The level, such as 0.95.

        Returns:
            Two arrays, of low ends and of high ends.
        """
        return binomial_interval(self.errors, self.frames, confidence)

    def _need_bit_errors(self) -> None:
        if not self.experiment.bit_errors:
            raise AttributeError("bit errors were not counted; pass bit_errors=True to simulate")

    def _columns(self) -> dict[str, NDArray[Any]]:
        low, high = self.interval()
        columns: dict[str, NDArray[Any]] = {"errors": self.errors, "fer": self.fer}
        columns |= {"fer_low": low, "fer_high": high}
        if self.experiment.bit_errors:
            columns |= {"bit_errors": self.bit_errors, "ber": self.ber}
        return columns
