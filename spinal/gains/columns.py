"""Choosing the column, or the variable, of a file that holds the gains."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .._checks import show, warn
from ..laws import suspicions

MAX_LISTED = 40  # columns in one message

_COUNTER = re.compile(r"(t|n|no|id|idx|index|time\w*|sample|seq|row|unnamed)(?![a-z])|#$", re.I)


class Column(NamedTuple):
    """`number` counts from 1, and `heading` includes any unit. `values` may be a sample.

    `unfit` says why it is not taken for the gains unless it is asked for, such as "empty".
    """

    number: int
    name: str
    heading: str
    values: NDArray[Any]
    unfit: str = ""

    @property
    def _is_named_counter(self) -> bool:
        some = self.values.real[: suspicions.SAMPLE]
        ordered = some.ndim == 1 and len(some) > 0 and (some[1:] >= some[:-1]).all()
        return bool(ordered and _COUNTER.match(self.name))

    @property
    def counts(self) -> bool:
        """Whether it looks like an index or a time."""
        if self.values.ndim != 1:
            return False
        return suspicions.is_rising(self.values) or self._is_named_counter

    def counts_among(self, others: list[Column]) -> bool:
        """The only column of numbers may rise because the gains are sorted, so this asks more."""
        if not self.counts or (suspicions.names_gains(self.name) and not self._is_named_counter):
            return False
        empty = [each.name for each in others if each.unfit == "empty" and each.name]
        if suspicions.is_even(self.values):
            return self._is_named_counter or bool(others)
        signs = self._is_named_counter + suspicions.is_ramp(self.values) + bool(empty)
        if signs > 1 or any(map(suspicions.names_gains, empty)):
            return True
        if self._is_named_counter or empty:
            warn(f"column {self.title} only rises, as a time would, but is read as sorted gains")
        return False

    @property
    def title(self) -> str:
        return f"{self.number or ''} {self.name!r:.40}".removesuffix(" ''").strip()


class Reading(NamedTuple):
    """One column or a real and an imaginary one, all their values, and what was passed over."""

    columns: list[Column]
    parts: list[NDArray[Any]]
    passed_over: list[str]
    noun: str = "column"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _listed(columns: list[Column]) -> list[str]:
    """Each with the reason, if there is one, not to take it."""
    reasons = (each.unfit or "an index or a time" * each.counts for each in columns[:MAX_LISTED])
    titles = [
        f"{each.title} ({reason})" if reason else each.title
        for each, reason in zip(columns, reasons, strict=False)
    ]
    return titles + [f"{len(columns) - MAX_LISTED} more"] * (len(columns) > MAX_LISTED)


def passed_over(columns: list[Column], taken: list[Column], noun: str = "column") -> list[str]:
    others = [each for each in columns if all(each is not one for one in taken)]
    return [f"{noun}{'s' * (len(others) > 1)} {', '.join(_listed(others))}"] * bool(others)


def _bare(name: str) -> str:
    """A name without its unit. What follows a comma stays, since it may be a second name."""
    return re.sub(r"\s*[(\[][^,]*(,[^(\[]*[)\]])?", "", name).strip().casefold()


def _called(columns: list[Column], wanted: str) -> list[Column]:
    """The closest matches. Where several are as close, those that can hold gains."""
    found = (
        [each for each in columns if wanted in (each.name, each.heading)]
        or [each for each in columns if str(each.number) == wanted]
        or [each for each in columns if each.name.casefold() == wanted.casefold()]
        or [each for each in columns if each.name and _bare(each.name) == _bare(wanted)]
        or [each for each in columns if wanted in each.heading.split()]
    )
    return [each for each in found if not each.unfit] or found


def _pair(columns: list[Column], wanted: str) -> list[Column]:
    """The real and the imaginary part, if `wanted` names two. Two without names are re,im."""
    if wanted.count(",") != 1 or any(each.name == wanted for each in columns):
        return []
    if wanted == "re,im" and len(columns) == 2 and not any(each.name for each in columns):
        return columns
    real, imaginary = (_called(columns, name.strip()) for name in wanted.split(","))
    return real + imaginary if len(real) == len(imaginary) == 1 else []


def chosen(columns: list[Column], wanted: str | None, file: str) -> list[Column]:
    """The `wanted` one or two by name or number, or else the only one that can hold gains."""
    if not columns:
        raise ValueError(f"{file} must hold gains, such as 0.83 or 0.2+1.1j, but has no numbers")
    fit = [each for each in columns if not each.unfit]
    if wanted is None:
        problem, found = "several columns of numbers", [each for each in fit if not each.counts]
        if len(fit) == 1 and not fit[0].counts_among([each for each in columns if each.unfit]):
            return fit
        # A column whose sample is empty starts late. Only its name can make it the gains.
        late = [each for each in found if not each.values.size]
        if late and len(found) == len(late) + 1:
            (early,) = (each for each in found if each.values.size)
            names = [suspicions.names_gains(each.name) for each in (early, *late)]
            if names[0] or not any(names):
                warn(f"column {late[0].title} of {file} starts late, and is not read as the gains")
                return [early]
        if not found:
            problem = "no numbers that look like gains"
    elif (pair := _pair(columns, wanted)) and pair[0] is not pair[1]:
        return pair
    else:
        problem, found = f"no one column {show(wanted)}", _called(columns, wanted)
    if len(found) == 1:
        return found
    joined = ". Real and imaginary parts are joined as in --law-column re,im" * (len(fit) > 1)
    choices = ", ".join(_listed(columns))
    raise ValueError(f"{file} has {problem}; give --law-column with one of: {choices}{joined}")
