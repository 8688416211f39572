"""The result of `ensemble_fer`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .base import Result
from .experiments import EnsembleExperiment
from .intervals import normal_quantile
from .tallies import EnsembleTally


class EnsembleResult(Result[EnsembleExperiment, EnsembleTally]):
    """What `ensemble_fer` returns: estimates of the frame error rate.

    It also has the attributes of `Result`. `stopped` is "rtol" where the accuracy asked for was
    reached. Where the frames cannot tell the rate, it is NaN, and the interval is an upper limit.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, ensemble_fer
        >>> result = ensemble_fer(SpinalCode(n=8, k=2, c=8), Rayleigh(), 6, 20, rtol=0.05, rng=1)
        >>> f"{result.fer[0]:.0e}", bool(result.relative_error[0] <= 0.05)
        ('4e-05', True)
    """

    _role = "true"

    @property
    def fer(self) -> Floats:
        """The frame error rate, or NaN where the frames cannot tell it."""
        return self._resolved("fer")

    @property
    def log10_fer(self) -> Floats:
        """log10 of `fer`, which stays finite below 1e-308."""
        return self._resolved("log10_fer")

    @property
    def relative_error(self) -> Floats:
        """`stderr` over `fer`."""
        return self._resolved("relative_error")

    @property
    def stderr(self) -> Floats:
        """The standard error of `fer`."""
        return self._resolved("stderr")

    def _resolved(self, name: str) -> Floats:
        tallies = [point.tally for point in self.points]
        return np.array([np.nan if x.unresolved else getattr(x, name) for x in tallies], float)

    def interval(self, confidence: float = 0.95, *, curve: str = "fer") -> tuple[Floats, Floats]:
        """The normal interval of each estimate. It leaves out the grid's error.

        Args:
            confidence: The level, such as 0.95.
            curve: Only "fer", since no bits are counted.

        Returns:
            Two arrays, of low ends and of high ends.
        """
        self._checked_curve(curve)
        rows = [(p.tally.fer, p.tally.stderr, not p.tally.unresolved) for p in self.points]
        fer, stderr, is_resolved = np.reshape(rows, (-1, 3)).T
        half = normal_quantile(confidence) * stderr
        return np.maximum(fer - half, 0) * is_resolved, np.minimum(fer + half, 1)

    def _columns(self) -> dict[str, NDArray[Any]]:
        low, high = self.interval()
        columns = {"fer": self.fer, "stderr": self.stderr, "fer_low": low, "fer_high": high}
        return columns | {"log10_fer": self.log10_fer}
