"""What every channel has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from .._records import Law

Seed = (
    int
    | Sequence[int]
    | np.random.Generator
    | np.random.RandomState
    | np.random.SeedSequence
    | None
)


class Channel(ABC):
    """The base of all channels."""

    omega: float
    coherence: int

    @property
    @abstractmethod
    def label(self) -> str:
        """A name for tables and legends."""

    @property
    def core_law(self) -> Law:
        """The fading law as the compiled core draws it."""
        return Law("none")
