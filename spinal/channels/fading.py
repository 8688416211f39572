"""Fading under any law: a SciPy distribution, or measured gains."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Floats
from .._laws.law_table import Table
from .._laws.tabulating import tabulated
from .._records import Law
from .flat import FadingChannel


@dataclass(frozen=True, init=False)
class Fading(FadingChannel):
    """Fading whose amplitude follows `law`, scaled to mean square `omega`.

    The law is kept as a table, which is all that results need. Its lower tail is resolved down to
    a chance of 1e-30, or to 320 dB below the mean power; deeper fades count as h = 0.

    Args:
        law: A frozen SciPy distribution of the amplitude, or an array of measured gains, each of
            them equally likely. Complex gains count by their magnitudes.
        omega: The mean square gain.
        coherence: The symbols that share a fade.
        unit: What `law` gives: "amplitude" (the default), "power", "db" for 10 log10 of the
            power, or "loss_db" for minus that, as a path loss is. It must be given for a pandas
            column whose name speaks of dB, power or loss.
        check: Whether to refuse measured gains that cannot be draws from one law.

    Raises:
        ValueError: If the gains fail the check, if the law allows negative amplitudes, or if
            gains rarer than 1e-12 hold over 1% of its power.

    Example:
        >>> from spinal import Fading
        >>> from scipy import stats
        >>> Fading(stats.weibull_min(1.5), coherence=4).label
        'Fading weibull_min(1.5), coherence=4'
    """

    law: Table
    omega: float = 1.0
    coherence: int = 1

    def __init__(
        self,
        law: Any,
        omega: float = 1.0,
        coherence: int = 1,
        *,
        unit: str | None = None,
        check: bool = True,
    ) -> None:
        table = tabulated(law, unit, _checks.flag("check", check))
        _checks.assign(self, law=table, omega=omega, coherence=coherence)
        self.__post_init__()

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.assign(self, law=tabulated(self.law))

    @property
    def label(self) -> str:
        return self._labelled(f"Fading {self.law.name}")

    @property
    def _law(self) -> Law:
        return self.law._core_law

    def _unit_power(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        return self.law.draw(rng, shape) ** 2

    def _log_mgf(self, z: Floats) -> Floats:
        return self.law.log_mgf(z)

    def power_nodes(self) -> tuple[Floats, Floats]:
        return self.law.fine_nodes()
