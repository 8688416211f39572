"""Choosing the column, or the variable, of a file that holds the gains."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..._checks import show, warn
from ..._laws import suspicions

MAX_LISTED = 40  # columns in one message
RANGES = re.compile(r" *\d{1,9}( *: *\d{1,9})? *(, *\d{1,9}( *: *\d{1,9})? *)*")  # as in 3:28,30:55

_COUNTER = re.compile(r"(t|n|no|id|idx|index|time\w*|sample|seq|row|unnamed)(?![a-z])|#$", re.I)
_ONLY_A_COUNTER = re.compile(r"(id|idx|index|time|timestamp|seq|row)(?![a-z])", re.I)
# The whole name of a column of gains. A setting, such as antenna_gain or tx_power, has more words.
_GAINS = re.compile(
    r"((channel|path|fading|rx|abs)[\W_]?)?"
    r"(gain|h|ampl?|amplitude|mag|magnitude|envelope|fading|rssi?|loss)s?"
    r"([\W_]?(db|dbm|lin|linear))?"
)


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
        return bool(_COUNTER.match(self.name)) and suspicions.is_ordered(self.values)

    @property
    def _names(self) -> list[str]:
        """There are several where the rows end before the header does."""
        return re.split(r"[,;|\t]", self.name)

    @property
    def _is_named_gains(self) -> bool:
        return suspicions.names_gains(self._names[0]) and not self._is_named_counter

    @property
    def counts(self) -> bool:
        """Whether it looks like an index or a time."""
        if self.values.ndim != 1:
            return False
        return suspicions.is_rising(self.values) or self._is_named_counter

    @property
    def is_blank(self) -> bool:
        """Whether it is empty, or starts below the rows of the sample."""
        return not self.values.size and self.unfit in ("", "empty")

    @property
    def lacks_its_gains(self) -> bool:
        return self.is_blank and bool(_GAINS.fullmatch(_bare(self.name)))

    def is_left_over(self, others: list[Column]) -> bool:
        """Whether the file shows that this, its only column of numbers, does not hold its gains.

        That it rises does not show it, since gains may be sorted.
        """
        if self._is_named_gains:
            return False
        if any(each.lacks_its_gains for each in others):
            return True
        named, beside = self._is_named_counter, bool(others or self._names[1:])
        if self.values.ndim == 1 and suspicions.is_even(self.values):
            return named or beside
        return bool(named and beside and _ONLY_A_COUNTER.match(self.name))

    @property
    def title(self) -> str:
        return f"{self.number or ''} {self.name!r:.40}".removesuffix(" ''").strip()


class Reading(NamedTuple):
    """The columns that were taken, all their values, and what was passed over.

    Two columns are a real and an imaginary one, unless they are `pooled`.
    """

    columns: list[Column]
    parts: list[NDArray[Any]]
    passed_over: list[str]
    noun: str = "column"
    pooled: bool = False


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _listed(columns: list[Column]) -> list[str]:
    """Each with the reason, if there is one, not to take it."""
    reasons = (
        each.unfit or ("an index or a time" if each.counts else "") for each in columns[:MAX_LISTED]
    )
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


def _warn_of_doubts(taken: Column, columns: list[Column], file: str) -> None:
    blank = [each for each in columns if each.is_blank]
    named = [each for each in blank if suspicions.names_gains(each.name)]
    rising = [each for each in columns if each._is_named_gains and not each.unfit and each.counts]
    hinted = blank or taken._names[1:] or taken._is_named_counter
    if late := [each for each in blank if not each.unfit]:
        warn(f"column {late[0].title} of {file} starts late, and is not read as the gains")
    elif taken._is_named_gains:
        return
    elif named:
        warn(f"column {named[0].title} of {file} is empty, so {taken.title} is read as the gains")
    elif rising:
        warn(
            f"column {rising[0].title} of {file} only rises, so {taken.title} is read as the "
            "gains; if they are sorted, name them with --law-column"
        )
    elif hinted and suspicions.is_ordered(taken.values):
        warn(f"column {taken.title} only rises, as a time would, but is read as sorted gains")


def _unasked(columns: list[Column], file: str) -> list[Column]:
    """Those that may hold the gains. One that starts late does so only if it is named for them."""
    early = [each for each in columns if not each.unfit and not each.is_blank]
    others = [each for each in columns if each.unfit or each.is_blank]
    late = [each for each in others if each.lacks_its_gains and not each.unfit]
    found = early if len(early) == 1 else [each for each in early if not each.counts]
    if len(found) > 1:  # a title may have been taken for the names, and those for units
        below = [c._replace(name=c.heading.removeprefix(c.name).strip()) for c in found]
        found = [c for c, b in zip(found, below, strict=True) if not (c.name and b.counts)] or found
    if len(found) == 1 and found[0].is_left_over(others):
        return late if found[0].counts or not late else found + late
    if len(found) == 1:
        _warn_of_doubts(found[0], columns, file)
    return found or late


def pooled(columns: list[Column], wanted: str | None, file: str) -> list[Column]:
    """Those that "all" or a list with a range stands for, unless a column has that very name."""
    if wanted is None or any(wanted in (each.name, each.heading) for each in columns):
        return []
    if wanted.strip().casefold() == "all":
        found = [each for each in columns if not (each.unfit or each.counts)]
        if columns and not found:
            raise _refusal(columns, "no numbers that look like gains", file)
        return found
    if ":" not in wanted or not RANGES.fullmatch(wanted):
        return []
    ranges = [(int(ends[0]), int(ends[-1])) for ends in (r.split(":") for r in wanted.split(","))]
    if not all(1 <= first <= last <= len(columns) for first, last in ranges):
        raise ValueError(
            f"a range in --law-column must rise within the 1:{len(columns)} that {file} has, "
            f"unlike {show(wanted)}"
        )
    return [each for each in columns if any(a <= each.number <= b for a, b in ranges)]


def check_varies(reading: Reading, columns: list[Column], file: str) -> None:
    """For a column that was not asked for: one value throughout is a setting, and no fade."""
    (taken,), (values,) = reading.columns, reading.parts
    beside = any(each is not taken and not each.unfit for each in columns)
    if beside and suspicions.is_constant(values) and not _GAINS.fullmatch(_bare(taken.name)):
        problem = (
            f"the one value {values.flat[0]:g} in {reading.noun} {taken.title}, which is no fade"
        )
        raise _refusal(columns, problem, file)


def _refusal(columns: list[Column], problem: str, file: str) -> ValueError:
    several = sum(not each.unfit for each in columns) > 1
    ways = ". Real and imaginary parts are joined as in --law-column re,im, and all or 3:58 pools"
    choices = ", ".join(_listed(columns)) + (f"{ways} columns" if several else "")
    return ValueError(f"{file} has {problem}; give --law-column with one of: {choices}")


def chosen(columns: list[Column], wanted: str | None, file: str) -> list[Column]:
    """The `wanted` one or two by name or number, or else the only one that can hold gains."""
    if not columns:
        raise ValueError(f"{file} must hold gains, such as 0.83 or 0.2+1.1j, but has no numbers")
    if wanted is None:
        found = _unasked(columns, file)
        problem = "several columns of numbers" if found else "no numbers that look like gains"
    elif (pair := _pair(columns, wanted)) and pair[0] is not pair[1]:
        return pair
    else:
        problem, found = f"no one column {show(wanted)}", _called(columns, wanted)
    if len(found) == 1:
        return found
    raise _refusal(columns, problem, file)
