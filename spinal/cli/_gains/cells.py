"""What one cell of a text file holds."""

from __future__ import annotations

import functools
import re

MISSING = re.compile(r"|#?n/?a|nan|nil|null|none|missing|<na>|-+|\?|#\w[\w/]*[!?]", re.I)
CENSORED = re.compile(r"[<>≤≥~≈]=?\s*[-+\N{MINUS SIGN}]?[\d.,]+\s*(dBm?)?")  # as in <-100

_DECIBELS = re.compile(r"(?<=\d)\s*dBm?$")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} ']\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_ONES = str.maketrans("023456789", "1" * 9)


def number(cell: str, mark: str = ".") -> float | complex | None:
    """The value of a cell whose decimal mark is `mark`, or None.

    >>> number("1.250"), number("1.250", ","), number("0,25"), number("1 - 2i")
    (1.25, 1250.0, None, (1-2j))
    """
    cell = _DECIBELS.sub("", cell.replace("\N{MINUS SIGN}", "-"))
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d+\-{mark}]", "", cell)
    cell = cell.replace(mark, ".")
    try:
        if not re.search(r"\d[ij]\)?$", cell):
            return None if MISSING.fullmatch(cell) else float(cell)
        return complex(cell.replace(" ", "").replace("+-", "-").replace("i", "j"))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return number(cell) is not None or number(cell, ",") is not None


def form(text: str) -> str:
    """The text with every digit as 1, and at most four in a row. A long file has few forms."""
    return re.sub("11111+", "1111", text.translate(_ONES))


@functools.lru_cache(4096)
def traits(cell: str) -> tuple[str, ...]:
    """What the `form` of a cell says of its column."""
    if MISSING.fullmatch(cell):
        return ()
    if not (is_number(cell) or CENSORED.fullmatch(cell)):
        return ("text",)
    marks = [mark for mark in ".," if mark in cell]
    found = {
        "dB": _DECIBELS.search(cell),
        "complex": isinstance(number(cell) or number(cell, ","), complex),
        "hundreds": cell.lstrip("+-") == "111",
        "fraction": marks and not re.fullmatch(r"[+-]?1{1,3}[.,]111", cell),
    }
    return ("number", *marks, *(trait for trait, holds in found.items() if holds))
