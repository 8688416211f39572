"""Schedules: which segment each transmitted symbol comes from.

A schedule describes one pass, which then repeats endlessly.
"""

from __future__ import annotations

import zlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import _checks
from ._extending import Extensible, Saved, blamed, describe, overridden

MAX_SYMBOLS = 2**21
TAIL_BITS, SKIPPED_BITS = 18, 8  # good for any k; see docs/internals/measurements.md
GOLDEN = 0x9E3779B9  # 2^32 over the golden ratio


class Schedule(Extensible, ABC):
    """The base of all schedules, which say from which segment each transmitted symbol comes.

    A schedule describes one pass, which repeats endlessly. Your own needs only `subpasses`. A code
    asks it once, when the code is made.

    Example:
        >>> from spinal import Schedule, SpinalCode
        >>> class Backwards(Schedule):
        ...     def subpasses(self, segments):
        ...         return [[segment] for segment in reversed(range(segments))]
        >>> SpinalCode(n=8, k=2, c=8, schedule=Backwards()).order(passes=1)
        array([3, 2, 1, 0])
    """

    @abstractmethod
    def subpasses(self, segments: int) -> list[NDArray[np.int64]]:
        """The zero-based segments of one pass, in the groups that a receiver waits for.

        Args:
            segments: The number of segments in the code.

        Returns:
            A list of subpasses, each an array or a list of segments.
        """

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
    """Every segment in turn. This is the default schedule.

    Args:
        tail: The last segment's symbols in a pass.

    Raises:
        ValueError: If `tail` is below 1.

    Example:
        >>> from spinal import PassByPass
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

    Args:
        tail: The last segment's symbols in a pass.

    Raises:
        ValueError: If `tail` is below 1.

    Example:
        >>> from spinal import Strided
        >>> Strided(tail=1).subpasses(3)
        [array([1]), array([0]), array([2])]
    """

    tail: int = 2

    def subpasses(self, segments: int) -> list[NDArray[np.int64]]:
        slots = self._slots(segments)
        return [slots[first::8] for first in (7, 3, 5, 1, 4, 0, 6, 2) if first < len(slots)]


@dataclass(frozen=True)
class Spread(Schedule):
    """The schedule with the best rate: every prefix of a pass is spread evenly over the segments.

    Args:
        tail: The last segment's symbols in a pass. None is 3, or 4 from 12 segments on, or 5 from
            32 on.
        skip: The first segments, which get no symbols of their own. The decoder must be wide enough
            to hold all their values, 2^(k * skip). None is 2, or half the segments if less.

    Raises:
        ValueError: If `tail` is below 1, or `skip` leaves no segment.

    Example:
        >>> import numpy as np
        >>> from spinal import Spread
        >>> np.concatenate(Spread(tail=2, skip=1).subpasses(6))
        array([1, 5, 3, 5, 2, 4])
    """

    tail: int | None = None
    skip: int | None = None

    def __post_init__(self) -> None:
        for name, least in ("tail", 1), ("skip", 0):
            if (value := getattr(self, name)) is not None:
                _checks.assign(
                    self, **{name: _checks.integer(name, value, least, MAX_SYMBOLS // 2)}
                )

    @property
    def label(self) -> str:
        given = {"tail": self.tail, "skip": self.skip}
        return f"Spread({', '.join(f'{k}={v}' for k, v in given.items() if v is not None)})"

    def _in_use(self, segments: int) -> dict[str, int]:
        skip = min(2, segments // 2) if self.skip is None else self.skip
        return {"tail": self.tail or (3 + (segments >= 12) + (segments >= 32)), "skip": skip}

    def subpasses(self, segments: int) -> list[NDArray[np.int64]]:
        tail, skip = self._in_use(segments).values()
        if skip >= segments:
            raise ValueError(f"skip must be below the code's {segments} segments, not {skip}")
        slots = np.minimum(np.arange(skip, segments + tail - 1), segments - 1)
        # Multiples of the golden ratio, modulo 1, are as evenly spread as any sequence can be.
        order = slots[np.argsort(np.arange(len(slots)) * GOLDEN % 2**32)]
        return np.array_split(order, min(8, len(order)))


@dataclass(frozen=True)
class Listed(Schedule):
    """One pass in any order. `SpinalCode(schedule=[...])` makes one from a list.

    Args:
        order: The zero-based segment of each symbol in a pass.

    Raises:
        ValueError: If the list is empty, or holds anything but segments.

    Example:
        >>> from spinal import Listed, SpinalCode
        >>> SpinalCode(n=8, k=2, c=8, schedule=Listed([0, 1, 2, 3, 3])).order(symbols=7)
        array([0, 1, 2, 3, 3, 0, 1])
    """

    order: Sequence[int]

    def __post_init__(self) -> None:
        _checks.at_most("schedule", self.order, MAX_SYMBOLS)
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


BUILT_IN: tuple[type[Schedule], ...] = (PassByPass, Strided, Spread, Listed)


def warn_if_misfit(schedule: Schedule, k: float, segments: int) -> None:
    """A bare `Spread` counts segments, in numbers that suit k=4. Its symbols cannot change."""
    if not (type(schedule) is Spread and schedule == Spread()) or 2.5 < k < 5.5:
        return
    tail, skip = max(1, round(TAIL_BITS / k)), min(int(SKIPPED_BITS / k), segments // 2)
    if k * segments >= 2 * TAIL_BITS:
        _checks.warn(
            f"Spread() has a tail and a skip that suit k=4, and loses rate with k={k:.3g}. Give it "
            f"about {TAIL_BITS} and {SKIPPED_BITS} bits of them: Spread({tail}, {skip}).",
            _checks.ScheduleWarning,
        )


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
