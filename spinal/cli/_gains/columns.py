"""Choosing the columns, or the variables, of a file that hold the gains."""

from __future__ import annotations

import fnmatch
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import show
from ..._laws.one_law import is_even

MAX_LISTED = 40  # columns in one message
RANGE = re.compile(r"(\d{1,9}) *:(?: *([1-9]\d{0,8}) *:)? *(\d{1,9})")  # as in 3:58 or 5:2:35

COUNTER = re.compile(r"(t|n|no|id|idx|index|time\w*|sample|seq|row|unnamed)(?![a-z]|_?\d)|#$", re.I)
GAINS = re.compile(r"gain|(?<!st)(?<!s)amp|mag|envelope|level|rss|snr|power|loss|\bh\b", re.I)


class Column(NamedTuple):
    """`number` counts from 1, and `heading` includes any unit.

    `unfit` says why it holds no gains, such as "text". `fault` is the error for taking it.
    """

    number: int
    name: str
    heading: str
    values: NDArray[Any]
    unfit: str = ""
    fault: str = ""

    @property
    def present(self) -> NDArray[Any]:
        some = self.values.ravel()[: 2**16].real.astype(float)
        return np.asarray(some[np.isfinite(some)])

    @property
    def counts(self) -> bool:
        """Whether it looks like an index or a time."""
        steps = np.diff(self.present)
        if self.unfit or self.values.ndim > 1 or (steps < 0).any():
            return False
        rises = np.count_nonzero(steps) >= 7 or (len(steps) > 1 and (steps == 1).all())
        return bool(COUNTER.match(self.name) or (rises and not GAINS.search(self.name)))

    @property
    def title(self) -> str:
        return f"{self.number or ''} {self.name!r:.40}".removesuffix(" ''").strip()


class Reading(NamedTuple):
    """`taken` has one pool of columns, or those of I and of Q. `notes` say what is left."""

    taken: list[list[Column]]
    columns: list[Column]
    notes: list[str]
    noun: str = "column"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def listed(columns: list[Column]) -> str:
    """Each with the reason, if there is one, not to take it."""
    reasons = ((each, each.unfit or "an index or a time" * each.counts) for each in columns)
    titles = [f"{each.title} ({why})" if why else each.title for each, why in reasons]
    more = [f"{len(titles) - MAX_LISTED} more"] * (len(titles) > MAX_LISTED)
    return ", ".join(titles[:MAX_LISTED] + more)


def selected(columns: list[Column], wanted: str | None, file: str) -> list[list[Column]]:
    """What `wanted` names, or else the only column that can hold gains."""
    if not columns:
        raise ValueError(f"{file} must hold gains, such as 0.83 or 0.2+1.1j, but has no numbers")
    try:
        if wanted is None:
            return [_only(columns)]
        is_name = any(wanted in (each.name, each.heading) for each in columns)
        if not is_name and wanted.strip().casefold() == "all":
            return [_all(columns)]
        if wanted == "re,im" and [each.name for each in columns] == ["", ""]:
            return [columns[:1], columns[1:]]
        items = [wanted] if is_name else [item.strip() for item in wanted.split(",")]
        groups = [_named(columns, item) for item in items]
    except LookupError as problem:
        raise ValueError(
            f"{file} has {problem}; give --law-column with one of: {listed(columns)}. Several are "
            "pooled as in 3:58, 5:2:35 or 'amp*', and I and Q are joined as in re,im or 're*,im*'."
        ) from None
    is_pool = len(groups) != 2 or any((span := RANGE.fullmatch(i)) and not span[2] for i in items)
    pool = {id(each): each for group in groups for each in group}
    return [list(pool.values())] if is_pool or len(pool) < sum(map(len, groups)) else groups


def _only(columns: list[Column]) -> list[Column]:
    numbers = [each for each in columns if not each.unfit]
    empty = [each for each in columns if each.unfit == "empty"]
    found = [each for each in numbers if not each.counts]
    if len(numbers) == 1 and not (
        empty or COUNTER.match(numbers[0].name) or is_even(numbers[0].present)
    ):
        return numbers  # which may be sorted gains
    if len(found) > 1:
        raise LookupError("several columns of numbers")
    if found and not GAINS.search(found[0].name):
        is_setting = len(numbers) > 1 and len(np.unique(found[0].present)) == 1
        found *= not (is_setting or any(GAINS.search(each.name) for each in empty))
    if not found:
        raise LookupError("no numbers that look like gains")
    return found


def _all(columns: list[Column]) -> list[Column]:
    """A slow fade may rise throughout, so that alone drops a column only where the others jump."""
    numbers = [each for each in columns if not each.unfit]
    lines = (each.present for each in numbers if len(each.present) > 1)
    jump = 2 * sum(np.var(np.diff(line)) > np.var(line) / 5 for line in lines) >= len(numbers)
    found = [
        each
        for at, each in enumerate(numbers)
        if not (
            each.counts and (jump or COUNTER.match(each.name) or (not at and is_even(each.present)))
        )
    ]
    if not found:
        raise LookupError("no numbers that look like gains")
    if found[0] is numbers[0] and found[0].counts and not found[0].name:
        raise LookupError("a first column that may be a time or a slow fade")
    families = [re.sub(r"[-+.\d]", "", each.name) for each in found]
    if 1 < len(set(families)) < len(families):
        raise LookupError("columns whose names show different quantities")
    return found


def _named(columns: list[Column], item: str) -> list[Column]:
    """By a name, a number, a range or a pattern."""

    def bare(name: str) -> str:
        return re.sub(r"\s*[(\[].*", "", name).casefold()

    found = (
        [each for each in columns if item in (each.name, each.heading)]
        or [each for each in columns if str(each.number) == item]
        or [each for each in columns if each.name.casefold() == item.casefold()]
    )
    if not found and (span := RANGE.fullmatch(item)):
        first, step, last = (int(part or 1) for part in span.groups())
        if not 1 <= first <= last <= len(columns):
            raise LookupError(f"no columns {item}, since a range must rise within 1:{len(columns)}")
        return columns[first - 1 : last : step]
    if not found and re.search(r"[*?]", item):
        pattern = item.casefold().replace("[", "[[]")
        if found := [c for c in columns if fnmatch.fnmatchcase(c.name.casefold(), pattern)]:
            return found
    found = (
        found
        or [each for each in columns if each.name and bare(each.name) == bare(item)]
        or [each for each in columns if item in each.heading.split()]
    )
    found = [each for each in found if not each.unfit] or found
    if len(found) != 1:
        raise LookupError(f"no one column {show(item)}")
    return found
