"""Schedules: which segment each transmitted symbol comes from.

A schedule describes one pass, which then repeats for ever.
"""

from __future__ import annotations

import zlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import _checks
from .extending import Extensible, Saved, blamed, describe, overridden

MAX_SYMBOLS = 2**21


class Schedule(Extensible, ABC):
    """The base of all schedules. A code asks a user's schedule once, when it is made."""

    @abstractmethod
    def subpasses(self, segments: int) -> list[NDArray[np.int64]]:
        """The zero-based segments of one pass, in the groups that a receiver waits for."""

    @property
    def label(self) -> str:
        """A name for tables and legends."""
        return type(self).__name__


@dataclass(frozen=True)
class _WithTail(Schedule):
    tail: int

    def __post_init__(self) -> None:
        _checks.assign(self, tail=_checks.integer("tail", self.tail, 1, MAX_SYMBOLS // 2))

    @property
    def label(self) -> str:
        return f"{type(self).__name__}(tail={self.tail})"

    def _slots(self, segments: int) -> NDArray[np.int64]:
        return np.minimum(np.arange(segments + self.tail - 1), segments - 1)


@dataclass(frozen=True)
class PassByPass(_WithTail):
    """Every segment in turn, with `tail` symbols a pass for the last one. The default.

    >>> PassByPass(tail=2).subpasses(3)
    [array([0, 1, 2, 2])]
    """

    tail: int = 1

    def subpasses(self, segments: int) -> list[NDArray[np.int64]]:
        return [self._slots(segments)]


@dataclass(frozen=True)
class Strided(_WithTail):
    """Eight subpasses that take slots 7, 3, 5, 1, 4, 0, 6 and 2 modulo 8.

    The last segment fills `tail` slots. This is the MIT reference's puncturing.

    >>> Strided(tail=1).subpasses(3)
    [array([1]), array([0]), array([2])]
    """

    tail: int = 2

    def subpasses(self, segments: int) -> list[NDArray[np.int64]]:
        slots = self._slots(segments)
        return [slots[first::8] for first in (7, 3, 5, 1, 4, 0, 6, 2) if first < len(slots)]


@dataclass(frozen=True)
class Listed(Schedule):
    """One pass in any order. `SpinalCode(schedule=[...])` makes one from a list."""

    order: Sequence[int]

    def __post_init__(self) -> None:
        order = _checks.whole_array("schedule", self.order, MAX_SYMBOLS)
        if order.ndim != 1 or not 1 <= len(order) <= MAX_SYMBOLS:
            raise ValueError(
                f"schedule must list from 1 to {MAX_SYMBOLS} segments, not shape {order.shape}"
            )
        _checks.assign(self, order=tuple(order.tolist()))

    @property
    def label(self) -> str:
        return f"listed ({zlib.crc32(repr(self.order).encode()):08x}) schedule"

    def subpasses(self, segments: int) -> list[NDArray[np.int64]]:
        if max(self.order) >= segments:
            raise ValueError(
                f"schedule must list segments from 0 to {segments - 1}, not {max(self.order)}"
            )
        return [np.array(self.order, np.int64)]


@dataclass(frozen=True, eq=False, repr=False)
class SavedSchedule(Saved, Schedule):
    """A user's schedule, and the subpasses that it gave for one code."""

    listed: tuple[tuple[int, ...], ...]

    def subpasses(self, segments: int) -> list[NDArray[np.int64]]:
        return [np.array(subpass, np.int64) for subpass in self.listed]


BUILT_IN: tuple[type[Schedule], ...] = (PassByPass, Strided, Listed)


def settled(schedule: Schedule, segments: int) -> Schedule:
    """A schedule that is checked against the code, and will always give the same subpasses."""
    if isinstance(schedule, SavedSchedule):
        description, subpasses = schedule.description, list(schedule.listed)
    elif overridden(schedule, "subpasses", "_slots"):
        with blamed(schedule, "subpasses"):
            description, subpasses = describe(schedule), list(schedule.subpasses(segments))  # type: ignore[arg-type]
    else:
        schedule.subpasses(segments)  # refuses segments that the code does not have
        return schedule
    name = f"what {description.name}.subpasses returns"
    arrays = [_checks.whole_array(name, subpass, segments - 1) for subpass in subpasses]
    if any(a.ndim != 1 for a in arrays) or not 1 <= sum(map(np.size, arrays)) <= MAX_SYMBOLS:
        raise ValueError(
            f"{name} must be a list of subpasses, each a list of segments, with 1 to "
            f"{MAX_SYMBOLS} symbols in all, not {_checks.show(subpasses)}"
        )
    return SavedSchedule(description, tuple(tuple(a.tolist()) for a in arrays if len(a)))
