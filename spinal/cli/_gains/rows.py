"""From a text file to rows of cells: encodings, quotes, comments and the separator."""

from __future__ import annotations

import codecs
import contextlib
import csv
import itertools
import re
import statistics
import unicodedata
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._checks import show, warn
from .cells import MISSING, form, is_number, number

SEPARATORS = ("\t", ";", "|", ",", " ")  # the first that divides the rows evenly is taken
SAMPLE = 2000  # lines from the top of a file, and at least as many from all over the rest
MAX_BREAKS = 100  # within one row's quotes; a quote that stays open longer is a stray one

Line = tuple[int, str]  # with its number

_HASH = re.compile(r"#(?!N/A|[A-Z][A-Z/\d]*[!?])")  # but not a spreadsheet's error
_COMMENT = re.compile(rf"\s*(%|{_HASH.pattern})")
_OPEN_QUOTE = re.compile(r'(?<![^,;|\s])"[^"]*(""[^"]*)*$')
_DITTO = re.compile(r'[,;|\s]"([,;|\s]|$)')  # a cell that is one quote: "as above"
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) *(?=[\d.][\d.,]*(?:[eE][+-]?\d+)?[ij]\b)")
# A word keeps its unit, as in "level (dBm)". A number in brackets, as Python prints it, is no unit.
_WORD = re.compile(r'"(?:[^"]|"")*"|\S+(?: (?:\((?![-+\u2212]?\.?\d)[^)]+\)|\[[^]]*]|dBm?\b))?')


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def lines(path: Path) -> Iterator[Line]:
    """The lines of a file. Those that a quoted line break parts come as one."""
    with open(path, "rb") as file:
        head = file.read(4)
    encoding = "utf-8-sig"
    if head in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        encoding = "utf-32"
    elif head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        encoding = "utf-16"
    with open(path, encoding=encoding, errors="replace") as text:
        ahead: deque[str] = deque()
        at = 0
        while line := ahead.popleft() if ahead else text.readline():
            at, breaks = at + 1, 0
            if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not is_comment(line):
                ahead.extend(itertools.islice(text, MAX_BREAKS - len(ahead)))
                breaks = _quoted_breaks([line, *ahead])
                line = "".join([line, *(ahead.popleft() for _ in range(breaks))])
                line = line.rstrip("\n").replace("\n", " ")
            if not line.isascii():
                line = unicodedata.normalize("NFKC", line.replace("²", "^2"))
            yield at, line.rstrip("\n\x1a")
            at += breaks


def _quoted_breaks(following: list[str]) -> int:
    """The line breaks within the first row, if it is well quoted under some separator."""
    bare = [re.sub(r'" +#[^"]*$', '"', line) for line in following]
    # A space comes before many a stray quote, so it counts only if nothing else parts cells.
    parted = re.search("[,;|\t]", re.sub(r'"[^"]*("|$)|#.*', "", "".join(bare)))
    for separator in SEPARATORS[:-1] if parted else SEPARATORS:
        reader = csv.reader(bare, delimiter=separator, skipinitialspace=True, strict=True)
        with contextlib.suppress(csv.Error):
            next(reader)
            ends = bare[0], bare[reader.line_num - 1]
            if reader.line_num > 1 and not all(map(_DITTO.search, ends)):
                return reader.line_num - 1
    return 0


def sample(path: Path) -> list[Line]:
    """The first lines, and others at even steps down to the end."""
    source = lines(path)
    top, rest, step = list(itertools.islice(source, SAMPLE)), [], 1
    if any("\0" in line for _, line in top):
        raise ValueError(f"{path.name} is not text; save the gains as .csv, .npy or .mat")
    while line := next(itertools.islice(source, step - 1, None), None):
        rest.append(line)
        if len(rest) == 2 * SAMPLE:
            rest, step = rest[1::2], 2 * step
    return top + rest


def split(line: str, separator: str) -> list[str]:
    """An empty `separator` stands for a single column."""
    if separator == " ":
        cells = _WORD.findall(_SPACED_COMPLEX.sub(r"\1", line))
    elif not separator:
        cells = [line.strip().rstrip(",;\t ")]
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a cell too long for a number
            cells = [line]
    else:
        cells = line.split(separator)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def row(line: str, separator: str, width: int = 0) -> list[str]:
    """A line's cells, without a comment at its end. A blank line or a comment has none.

    A # outside quotes is part of a cell, as in AP #2, if the row needs that to have its `width`.
    Until the width is known, it starts a comment after a number, or before a space and a word.
    """
    if not line.strip() or is_comment(line):
        return []
    cells = split(line, separator)
    for found in itertools.islice(_HASH.finditer(line), 20) if "#" in line else ():
        before, after = line[: found.start()], line[found.end() :]
        if not (before.count('"') % 2 and '"' in after):
            kept, worded = split(before, separator), re.match(r" \D|$", after)
            if width:
                ends = len(kept) >= width or len(cells) < width or any(cells[width:])
            else:
                ends = separator in " " or is_number(kept[-1]) or bool(worded)
            if ends:
                return kept
    return cells


def separator_of(some: list[Line], file: str, several: bool) -> str:
    """`several` says that the user takes the file to have more than one column."""
    some = [(at, line) for at, line in some if line.strip() and not is_comment(line)]
    later = [line for _, line in some[len(some) // 2 :] if re.search(r"\d", line)]
    for separator in SEPARATORS:
        rows = [row(line, separator) for line in later]
        if 2 * sum(len(cells) > 1 and any(map(is_number, cells)) for cells in rows) > len(rows):
            whole = separator == "," and _has_decimal_commas(some, file, several)
            return "" if whole else separator
    return ""


def width_of(some: list[Line], separator: str) -> int:
    """The usual number of cells. Rows without a # tell best, unless they are only titles."""
    found = [(line, row(line, separator)) for _, line in some[::-1]]
    widths = [(len(cells), "#" in line) for line, cells in found if any(map(is_number, cells))]
    plain = [width for width, has_hash in widths if not has_hash]
    if all(has_hash for _, has_hash in widths[: len(widths) // 2 + 1]):
        plain = [width for width, _ in widths]
    return statistics.mode(plain or [1])


def _has_decimal_commas(some: list[Line], file: str, several: bool) -> bool:
    """Lines such as 1,25 are one number or two."""
    some = [(at, _HASH.split(line)[0]) for at, line in some]
    rows = [(at, line.strip()) for at, line in some if re.match(r"\s*\(?[-+\u2212]?\d", line)]
    # A title may start with a number too.
    rows = list(itertools.dropwhile(lambda row: not ("," in row[1] or is_number(row[1])), rows))
    if not rows or not all(number(text, ",") is not None and "." not in text for _, text in rows):
        return False
    if 2 * len(rows) < sum(at >= rows[0][0] and "1" in form(line) for at, line in some):
        return False  # they are titles, above rows that start with text
    # Decimals show in one line of ten, as 1,05 or 2. A rare such line may be a broken row.
    signs = sum(bool(re.search(r",0\d|^[^,]*$|[ij]\)?$", text)) for _, text in rows)
    if signs > len(rows) / 50:
        return True
    whole = [float(re.sub(r"\D", "", text.partition(",")[0])[:300]) for _, text in rows[:1000]]
    counts = len(whole) > 1 and bool((np.diff(whole) == 1).all())
    above = [line for at, line in some if at < rows[0][0] and not MISSING.fullmatch(line)]
    # A line with no comma may be a title, which says less than a long run of row numbers does.
    if above and ("," in above[-1] or not counts or len(whole) < 8):
        return "," not in above[-1]
    if several:
        return False
    at, text = rows[0]
    doubt = f"line {at} of {file}, {show(text)}, may be one number or two"
    if counts:
        raise ValueError(f"{doubt}; give --law-column 2, or put a header on the file")
    if not signs:
        warn(f"{doubt}; it is read with a decimal comma, unless you give --law-column 2")
    return True
