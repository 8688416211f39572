"""All that a result knows: its experiment, its points, and the seed that they came from."""

from __future__ import annotations

import functools
import unicodedata
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from .. import _checks
from .._version import STREAM_VERSION
from . import comparison
from .experiments import Experiment
from .points import MAX_POINTS, MAX_SEED, Point
from .tallies import Tally

E = TypeVar("E", bound=Experiment)
T = TypeVar("T", bound=Tally)


@dataclass(frozen=True, repr=False)
class Record(Generic[E, T]):
    experiment: E
    points: tuple[Point[T], ...]
    seed: int | None
    label: str | None = None
    stream_version: int = STREAM_VERSION
    mismatch: str = ""
    # How the run was asked for, which no file keeps.
    by_ebn0: bool = field(default=False, compare=False)
    _count_nodes: bool = field(default=False, compare=False)
    _in_passes: bool | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        _ = self.experiment.stand_ins  # a user's objects, before the run can change them
        if self.seed is not None:
            _checks.assign(self, seed=_checks.integer("seed", self.seed, 0, MAX_SEED))
        if self.label is not None and (
            len(_checks.instance("label", self.label, str)) > 1000
            or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in self.label)
        ):
            raise ValueError(
                f"label must be one line of up to 1000 characters, not {_checks.show(self.label)}"
            )
        reason = _checks.instance("mismatch", self.mismatch, str)
        _checks.assign(self, mismatch=" ".join(reason.split()))
        if len(self.points) > MAX_POINTS:
            raise ValueError(f"a result holds up to {MAX_POINTS} points, not {len(self.points)}")

    @functools.cached_property
    def _by_name(self) -> dict[str, Point[T]]:
        """The points, by the name of their noise level."""
        return {self.experiment.distance.noise_name(point.level): point for point in self.points}

    def _differences(self, other: Record[Any, Any]) -> str:
        """What keeps the counts of two results from being added, if anything."""
        if self.stream_version != other.stream_version:
            return f"stream_version is {self.stream_version} against {other.stream_version}"
        return comparison.differences(self.experiment, other.experiment)

    def _covers(self, other: Record[Any, Any]) -> bool:
        """Whether this holds all the work of `other`, and so may replace it."""
        ours = self._by_name
        covered = (name in ours and ours[name].covers(p) for name, p in other._by_name.items())
        return not other.points or (all(covered) and not other._differences(self))
