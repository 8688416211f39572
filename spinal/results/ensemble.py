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
    """What `ensemble_fer` returns: estimates of the ML frame error rate.

    It also has the attributes of `Result`. `stopped` is "rtol" where the accuracy asked for was
    reached.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, ensemble_fer
        >>> result = ensemble_fer(SpinalCode(n=8, k=2, c=8), Rayleigh(), 6, 20, rtol=0.05, rng=1)
        >>> f"{result.fer[0]:.0e}", bool(result.relative_error[0] <= 0.05)
        ('4e-05', True)
    """

    experiment_type = EnsembleExperiment
    tally_type = EnsembleTally
    role = "true"

    @property
    def log10_fer(self) -> Floats:
        """log10 of `fer`, which stays finite below 1e-308."""
        return np.array([point.tally.log10_fer for point in self.points], float)

    @property
    def relative_error(self) -> Floats:
        """`stderr` over `fer`."""
        return np.array([point.tally.relative_error for point in self.points], float)

    @property
    def stderr(self) -> Floats:
        """The standard error of `fer`; infinite where the frames cannot tell it."""
        relative = self.relative_error
        unseen = np.array([point.tally.unseen or np.inf for point in self.points])
        known = np.isfinite(relative) & (self.fer > 1e-300) | np.isinf(unseen)
        return np.where(known, np.where(np.isinf(relative), 1, self.fer) * relative, unseen)

    def interval(self, confidence: float = 0.95, *, curve: str = "fer") -> tuple[Floats, Floats]:
        """The normal interval of each estimate. It leaves out the grid's error.

        Args:
            confidence: The level, such as 0.95.
            curve: Only "fer", since no bits are decoded.

        Returns:
            Two arrays, of low ends and of high ends.
        """
        self._checked_curve(curve)
        half = normal_quantile(confidence) * self.stderr
        return np.maximum(self.fer - half, 0), np.minimum(self.fer + half, 1)

    def _columns(self) -> dict[str, NDArray[Any]]:
        low, high = self.interval()
        columns = {"fer": self.fer, "stderr": self.stderr, "fer_low": low, "fer_high": high}
        return columns | {"log10_fer": self.log10_fer}
