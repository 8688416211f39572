"""The numbers that the cells of a text file hold."""

from __future__ import annotations

import contextlib
import functools
import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

MISSING = re.compile(r"|#?n/?a|nan|nil|null|none|missing|<na>|-+|\?|#\w[\w/]*[!?]", re.I)
DECIBELS = re.compile(r"(?<=\d) *dBm?$", re.M)

_CENSORED = re.compile(r"^[<>≤≥~≈]=? *")  # as in <-100
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} ']\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_ONES = str.maketrans("023456789", "1" * 9)


def number(cell: str, mark: str = ".") -> float | complex | None:
    """The value of a cell whose decimal mark is `mark`. It is NaN if missing, and None if text.

    >>> number("1.250"), number("1.250", ","), number("0,25"), number("1 - 2i")
    (1.25, 1250.0, None, (1-2j))
    """
    cell = DECIBELS.sub("", cell)
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d+\-{mark}]", "", cell)
    elif mark == "," and "." in cell:
        return None
    cell = cell.replace(mark, ".")
    try:
        if not re.search(r"\d[ij]\)?$", cell):
            return np.nan if MISSING.fullmatch(cell) else float(cell)
        return complex(cell.replace(" ", "").replace("+-", "-").replace("i", "j"))
    except ValueError:
        return None


def form(text: str) -> str:
    """The text with every digit as 1, and at most four in a row. A long file has few forms."""
    return re.sub("11111+", "1111", text.translate(_ONES))


@functools.lru_cache(4096)
def kind(cell: str) -> str:
    if MISSING.fullmatch(cell):
        return "empty"
    cell = _CENSORED.sub("", cell)
    return "text" if number(cell) is None and number(cell, ",") is None else "number"


def kinds(column: str) -> Counter[str]:
    """Of a column with a cell on each line."""
    found: Counter[str] = Counter()
    for cell, count in Counter(form(column).split("\n")).items():
        found[kind(cell)] += count
    return found


def values(column: str) -> tuple[NDArray[Any], int | None]:
    """The numbers, and the first row that has none. A mark parts thousands only if it must."""
    cells, tried = column.split("\n"), []
    for mark in "." if "," not in column else ".," if "." in column else ",":
        with contextlib.suppress(ValueError):  # the usual case, and quick
            if "." not in column or mark == ".":
                return np.array(column.replace(mark, ".").split("\n"), float), None
        found = [number(cell, mark) for cell in cells]
        bad = found.index(None) if None in found else None
        tried.append((np.array([np.nan if each is None else each for each in found]), bad))
    return max(tried, key=lambda each: len(cells) if each[1] is None else each[1])


def may_part_thousands(column: str) -> bool:
    """Whether it has only numbers such as 987 and 1,250."""
    forms = {cell.lstrip("+-") for cell in set(form(column).split("\n"))}
    marked = [cell for cell in forms if re.search("[.,]", cell)]
    grouped = marked and all(re.fullmatch(r"1{1,3}[.,]111", cell) for cell in marked)
    return bool(grouped and "111" in forms and not re.search(r"^[+-]?0[.,]", column, re.M))
