"""Numbers in a text file, as instruments, spreadsheets, NumPy, pandas, R and MATLAB write them.

Every line has a say in what a column holds. The file is read several times over, so that memory
holds no more than the chosen values.
"""

from __future__ import annotations

import array
import contextlib
import itertools
import re
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._checks import Floats, show, warn
from . import rows
from .cells import CENSORED, MISSING, form, is_number, number, traits
from .columns import Column, Reading, check_varies, chosen, counted, passed_over, pooled
from .rows import Line

Row = tuple[int, list[str]]  # with its line's number

_SUMMARY = re.compile(r"\W*(grand )?(total|sum|mean|average|median|min|max|std)s?\W*", re.I)


def read(path: Path, wanted: str | None) -> Reading:
    table = TextTable(path, wanted)
    if table.is_one_row and not pooled(table.columns, wanted, path.name):
        values = np.concatenate([column.values for column in table.columns])
        return Reading(chosen([Column(1, "", "", values)], wanted, path.name), [values], [])
    pool = pooled(table.columns, wanted, path.name)
    columns = pool or chosen(table.columns, wanted, path.name)
    values = table.values([column.number - 1 for column in columns])
    present = ~np.isnan(values)
    if not pool:  # a complex gain needs both its parts
        present = np.asarray(present.all(0))[None]
    parts = list(values)
    if missing := present.size - int(present.sum()):
        parts = [part[kept] for part, kept in zip(parts, itertools.cycle(present))]
        warn(
            f"left out {counted(missing, 'empty or missing cell')} of {path.name}, and read "
            f"{present.size - missing} gains"
        )
    skipped = table.skipped + Counter({"empty or missing cell": missing})
    notes = [counted(count, what) for what, count in skipped.items()]
    reading = Reading(
        columns, parts, notes + passed_over(table.columns, columns), pooled=bool(pool)
    )
    if wanted is None:
        check_varies(reading, table.columns, path.name)
    return reading


class _BadLine(ValueError):
    def __init__(self, at: int, place: int, message: str) -> None:
        super().__init__(message)
        self.at, self.place = at, place


class TextTable:
    """The columns of a file, and the count of each kind of line that holds no row of them."""

    def __init__(self, path: Path, wanted: str | None) -> None:
        self._path, self._wanted = path, wanted
        some = rows.sample(path)
        self._separator = rows.separator_of(some, path.name, several=wanted not in (None, "1"))
        self._width = rows.width_of(some, self._separator)
        self.skipped: Counter[str] = Counter()
        self._traits = self._survey()
        self._numeric = [at for at, has in enumerate(self._traits) if has["number"] > has["text"]]
        above, data = self._top()
        self._start = above[-1][0] + 1 if above else 1
        self.skipped["heading line"] = sum(not rows.is_comment(line) for _, line in above)
        self.columns = [self._column(place, data, above) for place in range(self._width) if data]
        self.is_one_row = len(data) == 1 and self._width > 2 and not above

    def _row(self, line: str) -> list[str]:
        return rows.row(line, self._separator, self._width)

    def _survey(self) -> list[Counter[str]]:
        """How many cells of each column have each trait, among all the rows that hold a number."""
        found: list[Counter[str]] = [Counter() for _ in range(self._width)]
        source = (line for _, line in rows.lines(self._path))
        while piece := list(itertools.islice(source, rows.SAMPLE)):
            cells: Counter[tuple[int, tuple[str, ...]]] = Counter()
            for line, count in Counter(form("\n".join(piece)).split("\n")).items():
                self.skipped["comment"] += count * rows.is_comment(line)
                row = [traits(cell) for cell in self._row(line)]
                if len(row) >= self._width and any("number" in cell for cell in row):
                    for cell in enumerate(row[: self._width]):
                        cells[cell] += count
            for (place, has), count in cells.items():
                found[place].update(dict.fromkeys(has, count))
        return found

    def _top(self) -> tuple[list[Line], list[Row]]:
        """The lines above the data, and the first rows of data."""
        above: deque[Line] = deque(maxlen=rows.SAMPLE)
        data: list[Row] = []
        gap: list[Line] = []  # it parts a title from the header, or else it starts the data
        for at, line in rows.lines(self._path) if self._numeric else ():
            row = self._row(line)
            is_data = bool(row and (data or self._is_data(row)))
            if not data and above and self._is_gap(row, above[-1][1]):
                gap = [(at, line)]
            elif not data and line.strip():
                above.extend([(at, line)] if is_data else [*gap, (at, line)])
                gap = []
            if is_data:
                data.append((at, row))
            if len(data) == rows.SAMPLE:
                break
        if len(data) > 1 and self._is_pandas_header(data):
            return list(above), data[1:]
        for at, line in list(above)[-2::-1] if data else ():
            if row := self._row(line):
                if not self._leads_into(row, data[0][1]):
                    break
                data.insert(0, (at, row))
        return [(at, line) for at, line in above if data and at < data[0][0]], data

    def _is_gap(self, row: list[str], above: str) -> bool:
        """Whether a row has nothing in the columns of numbers, below a line that names them."""
        names = self._row(above)
        return len(row) == len(names) == self._width and all(
            names[place] and not row[place] for place in self._numeric
        )

    def _is_data(self, row: list[str]) -> bool:
        cells = [row[place] for place in self._numeric if place < len(row)]
        if len(cells) < len(self._numeric) or not any(cells):
            return False
        if all(cell.startswith("-") and not is_number(cell) for cell in cells):
            return False  # a rule, or no unit
        return all(is_number(c) or MISSING.fullmatch(c) or CENSORED.fullmatch(c) for c in cells)

    def _leads_into(self, row: list[str], below: list[str]) -> bool:
        """Whether a row with a word among its numbers is data, since it starts as the next does."""
        if len(row) != self._width or (self._wanted in row and not is_number(self._wanted or "")):
            return False
        ours, theirs = number(row[0]), number(below[0])
        if ours is None or theirs is None:
            return "1" in form(row[0]) and form(row[0]) == form(below[0])
        # Spaces also part the words of a title, such as "60 samples".
        return self._separator != " " or 0 <= (theirs - ours).real <= 1

    def _is_pandas_header(self, data: list[Row]) -> bool:
        """pandas numbers the columns that have no names."""
        (at, first), (_, second) = data[:2]
        names = first if first[0] else first[1:]
        if names != [str(place) for place in range(len(names))]:
            return False
        if not first[0]:
            return bool(second[0])  # the index, which has no name either
        if any(cell.isdecimal() for _, row in data[1:] for cell in row):
            return False
        if len(first) == 1 and not second[0].endswith("j)"):
            warn(f"the 0 on line {at} of {self._path.name} is read as a gain, not as a header")
            return False
        return True

    def _column(self, place: int, data: list[Row], above: list[Line]) -> Column:
        names, whole = self._names(place, above)
        name, has = names[0] if names else "", self._traits[place]
        if place not in self._numeric:
            return Column(place + 1, name, name, np.empty(0), "text" if has["text"] else "empty")
        last = names[-1] if names else ""
        if re.fullmatch(r"[-+]?[\d.]+\w?|\S* ?\d+[.,]\d+", last) and not last.isdecimal():
            warn(f"{show(last)} in {self._path.name} is taken for a header, and not for a gain")
        cells = [row[place] for _, row in data if place < len(row)]
        readings = [
            [value for cell in cells if (value := number(cell, mark)) is not None]
            for mark in self._marks(place)
        ]
        heading = (" ".join(names) or whole) + (" dB" if has["dB"] else "")
        return Column(place + 1, name, heading.strip(), np.array(max(readings, key=len)))

    def _names(self, place: int, above: list[Line]) -> tuple[list[str], str]:
        """A column's name and any unit below it; and the last line, for when it fits no columns."""
        lines = [line for _, line in above if re.search(r"[^-=\s,;|]", line) or len(line) < 4]
        lines = [line for line in lines if not rows.is_comment(line)] or lines
        lines = [line.lstrip("#% ") if rows.is_comment(line) else line for line in lines[-2:]]
        heads = [rows.split(line, self._separator) for line in lines]
        if heads and len(heads[-1]) == self._width - 1:  # R leaves out the name of its row names
            heads[-1].insert(0, "")
        heads = list(itertools.takewhile(lambda row: len(row) == self._width, heads[::-1]))[::-1]
        if len(heads) == 2 and not all(re.fullmatch(r"[(\[].*|\S{0,6}", c) for c in heads[1]):
            del heads[0]  # a title above the names, since the lower row holds no units
        elif len(heads) == 2 and self._width == 1 and len(heads[0][0].split()) > 3:
            del heads[0]
        return [row[place] for row in heads if row[place]], lines[-1] if lines and not heads else ""

    def _marks(self, place: int) -> str:
        """The decimal marks to try. A mark parts thousands only if the column allows no less."""
        has = self._traits[place]
        return "." if not has[","] else ".," if has["."] else ",."

    def values(self, places: list[int]) -> Floats:
        """Whole columns as rows, each under the first decimal mark that fits it. NaN is missing."""
        failures: dict[int, list[_BadLine]] = {place: [] for place in places}
        while True:
            marks = {place: self._marks(place)[len(failures[place])] for place in places}
            try:
                values = np.frombuffer(array.array("d", self._cells(marks)))
                break
            except _BadLine as failure:
                (tried := failures[failure.place]).append(failure)
                if len(tried) == len(self._marks(failure.place)):
                    raise max(tried, key=lambda failure: failure.at) from None
        values = values.reshape(-1, len(places)).T
        for (place, mark), column in zip(marks.items(), values, strict=True):
            self._warn_of_thousands(place, mark, column)
        return values

    def _warn_of_thousands(self, place: int, mark: str, values: Floats) -> None:
        has = self._traits[place]
        if has["hundreds"] and has[mark] and not has["fraction"] and np.nanmin(abs(values)) >= 1:
            warn(
                f"column {place + 1} of {self._path.name} has numbers such as 1{mark}250 beside "
                "whole ones such as 987, and the first is read as one and a quarter. If it means "
                "1250, save the file without marks between thousands."
            )

    def _cells(self, marks: dict[int, str]) -> Iterator[float]:
        """Complex gains give their magnitudes. A blank line in a single column is an empty cell."""
        blanks, simple = 0, self._width == 1 and marks[0] == "."
        signed = [not self._traits[place]["complex"] for place in marks]
        for at, line in rows.lines(self._path):
            if at < self._start:
                continue
            try:
                cells: list[float | complex] = [float(line if simple else "")]
            except ValueError:
                if not (row := self._row(line)):
                    blanks += self._width == 1 and not line.strip()
                    continue
                cells = [self._cell((at, line), row, *each) for each in marks.items()]
            if blanks:
                yield from [np.nan] * blanks
                blanks = 0
            for value, is_signed in zip(cells, signed, strict=True):
                yield value.real if is_signed else float(np.abs(value))

    def _cell(self, line: Line, row: list[str], place: int, mark: str) -> float | complex:
        if place >= len(row) or (self._separator == " " and len(row) < self._width):
            row = [""] * self._width
        value: float | complex | None = None
        first = self._numeric[0]
        with contextlib.suppress(ValueError):
            value = float(row[place]) if mark == "." else None  # the usual case, and quick
        value = number(row[place], mark) if value is None else value
        if (
            any(row[self._width :])
            or _SUMMARY.fullmatch(row[0])
            or (value is None and not MISSING.fullmatch(row[place]))
            or (first < place and traits(form(row[first])) == ("text",))
        ):
            raise _BadLine(
                line[0],
                place,
                f"line {line[0]} of {self._path.name} must be like the other rows, with a gain "
                f"such as 0.83 or 0.2+1.1j in column {place + 1}, not {show(line[1])}",
            )
        return np.nan if value is None else value
