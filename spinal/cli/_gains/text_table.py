"""Numbers in a text file, as instruments, spreadsheets, NumPy, pandas, R and MATLAB write them."""

from __future__ import annotations

import itertools
import json
import re
import statistics
import unicodedata
from pathlib import Path

import numpy as np

from ..._checks import show
from . import cells, rows
from .cells import form, kind
from .columns import COUNTER, GAINS, Column, Reading, counted, selected

_SUMMARY = re.compile(r"^\W*(grand )?(total|sum|mean|average|median|min|max|std)s?\W*$", re.I)


def read(path: Path, wanted: str | None) -> Reading:
    data = path.read_bytes()
    text = data.decode(json.detect_encoding(data), "replace")  # UTF-8, -16 or -32
    if "\0" in text:
        raise ValueError(f"{path.name} is not text; save the gains as .csv, .npy or .mat")
    text = unicodedata.normalize(
        "NFKC", re.sub("[\u2010-\u2015\u2212]", "-", text).replace("²", "^2")
    )
    text = re.sub(r"\r\n?|\x1a", "\n", text)
    table = TextTable(text, rows.separator_of(text, path.name, wanted not in (None, "1")))
    columns = table.columns(path.name)
    if len(columns) > 2 and len(table.places) == 1 and not table.headings and wanted is None:
        row = np.concatenate([column.values for column in columns])
        columns = [Column(1, "", "", row, fault=max(column.fault for column in columns))]
    comments = sum(bool(rows.COMMENT.match(line)) for line in table.lines)
    skipped = {"comment": comments, "heading line": len(table.headings)}
    notes = [counted(count, what) for what, count in skipped.items() if count]
    return Reading(selected(columns, wanted, path.name), columns, notes)


class TextTable:
    """Where the data of a file start, and what its columns are called."""

    def __init__(self, text: str, separator: str) -> None:
        self.lines, self._separator = rows.lines(text, separator), separator
        later = rows.later_rows(self.lines, separator)
        later = [row for row in later if "number" in map(kind, row)]
        self._width = statistics.mode(map(len, later[::-1] or [[""]]))
        found = map(cells.kinds, map("\n".join, itertools.zip_longest(*later, fillvalue="")))
        self._numeric = [at for at, has in enumerate(found) if has["number"] > has["text"]]
        self._numeric = [at for at in self._numeric if at < self._width]
        self.start = self._start(later[0][0]) if later else len(self.lines)
        self.headings = [row for at in range(self.start) if (row := self._row(at))]
        self.places: list[int] = []  # of the rows of data among the lines

    def _row(self, at: int) -> list[str]:
        return rows.split(self.lines[at], self._separator)

    def _start(self, usual: str) -> int:
        """The line after the last heading. `usual` is the first cell of a row of data."""
        start = 0
        for at in range(len(self.lines)):
            if not (row := self._row(at)):
                start += start == at  # so that a comment can stand for the names
                continue
            held = {kind(row[place]) for place in self._numeric if place < len(row)}
            # A row that starts as the data do is one of them, even with a word among its numbers.
            ours, theirs = (re.sub(r"\d+", "1", cell) for cell in (row[0], usual))
            alike = self._separator != " " and "1" in ours and ours == theirs
            spoilt = (
                re.fullmatch(r"\S+ -?\d+\.\d+", row[0])
                and at
                and re.match(r"\s*-?\d", "".join(self.lines[at + 1 : at + 2]))
            )
            if len(row) <= max(self._numeric, default=0) or (
                "text" in held and not (alike or spoilt)
            ):
                start = at + 1
            elif held != {"empty"}:
                return at + 1 if self._is_numbering(at) else start
            elif set(row[0]) == {"-"}:  # a rule, or no unit
                start = at + 1
        return start

    def _is_numbering(self, at: int) -> bool:
        """pandas numbers the columns that have no names, and leaves its index without one."""
        row, below = self._row(at), "".join(self.lines[at + 1 : at + 2])
        names = row if row[0] else row[1:]
        has_fractions = re.search(r"j\)|\." if len(row) > 1 else r"j\)", below)
        return names == [*map(str, range(len(names)))] and bool(has_fractions or not row[0])

    def _names(self) -> list[list[str]]:
        """The rows of names and of any units. A comment may stand for them."""
        above = [row for row in self.headings if re.search(r"[^-=]", "".join(row))]
        remarks = [line.lstrip("#% ") for line in self.lines[: self.start] if line.strip()]
        heads = above[-2:] or [rows.split(line, self._separator) for line in remarks[-1:]]
        if heads and len(heads[-1]) == self._width - 1:  # R leaves out the name of its row names
            heads[-1] = ["", *heads[-1]]
        if len(heads) == 2 and (
            len(heads[0]) != self._width
            or len(heads[0][0].split()) > 3
            or any(COUNTER.match(cell) or GAINS.search(cell) for cell in heads[1])
            or not all(re.fullmatch(r"[(\[].*|\S{0,6}", cell) for cell in heads[1])
        ):
            del heads[0]  # a title, since the lower row holds no units
        return heads

    def _cells(self) -> tuple[list[str], int | None]:
        """Each column with a cell on each line, and the first row that is unlike the others."""
        pieces: list[list[str]] = [[] for _ in range(self._width)]
        odd, width, first = [], self._width, min(self._numeric, default=0)
        for begin in range(self.start, len(self.lines), rows.SAMPLE):
            piece = []
            for at in range(begin, min(begin + rows.SAMPLE, len(self.lines))):
                if not (row := self._row(at)):
                    continue
                is_text = first < len(row) and kind(form(row[first])) == "text"
                if is_text or any(row[width:]) or _SUMMARY.match(row[0]):
                    odd.append(len(self.places))
                if len(row) != width:  # between spaces, nothing shows which cell is missing
                    row = (row * (self._separator != " ") + [""] * width)[:width]
                self.places.append(at)
                piece.append(row)
            for column, part in zip(pieces, zip(*piece, strict=True), strict=False):
                column.append("\n".join(part))
        return ["\n".join(column) for column in pieces], min(odd, default=None)

    def columns(self, file: str) -> list[Column]:
        (texts, odd), heads, found = self._cells(), self._names(), []
        for place, text in enumerate(texts if self.places else ()):
            fits = [row[place] for row in heads if len(row) >= self._width and row[place]]
            # Names that fit no columns may still give the unit.
            words = fits or [cell for row in heads if len(row) < self._width for cell in row]
            heading = " ".join(words + ["dB"] * bool(cells.DECIBELS.search(text[:999])))
            column = Column(place + 1, "".join(fits[:1]), heading, np.empty(0))
            if (has := cells.kinds(text))["number"] <= has["text"]:
                found.append(column._replace(unfit="text" if has["text"] else "empty"))
                continue
            values, bad = cells.values(text)
            fault = ""
            if wrong := [self.places[row] for row in (odd, bad) if row is not None]:
                fault = (
                    f"line {min(wrong) + 1} of {file} must be like the other rows, with a gain "
                    f"such as 0.83 or 0.2+1.1j in column {place + 1}, not "
                    f"{show(self.lines[min(wrong)])}"
                )
            elif cells.may_part_thousands(text):
                fault = (
                    f"column {place + 1} of {file} has numbers such as 987 beside others such as "
                    "1,250, which may be 1250; save the file without marks between thousands"
                )
            found.append(column._replace(values=values, fault=fault))
        return found
