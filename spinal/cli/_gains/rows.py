"""From the text of a file to rows of cells: quotes, comments and the separator."""

from __future__ import annotations

import contextlib
import csv
import re

from .cells import kind, number

SEPARATORS = ("\t", ";", "|", ",", " ")  # the first that divides most rows is taken
SAMPLE = 1000  # lines

_HASH = r"#(?!N/A|[A-Z][A-Z/\d]*[!?])"  # but not a spreadsheet's error
COMMENT = re.compile(rf"\s*(%|```|{_HASH})")
_REMARK = re.compile(rf'(?:(?<=[\d"])\s+{_HASH}|\s#(?= \D|$))[^"]*$')  # but not AP #2
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) *(?=[\d.][\d.,]*(?:[eE][+-]?\d+)?[ij]\b)")
# A word keeps its unit, as in "level (dBm)". A number in brackets, as Python prints it, is no unit.
_WORD = re.compile(r'"(?:[^"]|"")*"|\S+(?: (?:\((?![-+]?\.?\d)[^)]+\)|\[[^]]*]|dBm?\b))?')


def lines(text: str, separator: str) -> list[str]:
    """A line break in quotes moves to the end of its row, so that later lines keep their places."""
    edge = f"[^{separator}\n]"
    quoted = rf'(?<!{edge})"(?={edge})(?:[^"]|""){{0,2000}}"(?!{edge})'
    text = re.sub(quoted, lambda found: found[0].replace("\n", "\0"), text) if '"' in text else text
    text = re.sub(r"\0.*", lambda end: end[0].replace("\0", " ") + "\n" * end[0].count("\0"), text)
    return text.split("\n")


def split(line: str, separator: str) -> list[str]:
    """A line's cells, or none if it is blank or a comment. No `separator` means one column."""
    if COMMENT.match(line):
        return []
    line = _REMARK.sub("", line) if "#" in line else line
    if separator == " ":
        cells = _WORD.findall(_SPACED_COMPLEX.sub(r"\1", line))
    else:
        cells = line.split(separator) if separator else [line.rstrip(",;\t ")]
        with contextlib.suppress(csv.Error):
            if separator and '"' in line:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip(" \t\"'") for cell in cells]
    return cells if any(cells) else []


def later_rows(text: list[str], separator: str) -> list[list[str]]:
    """Some rows with digits, from the half of a file that is past its titles."""
    some = [line for line in text[:: 1 + len(text) // SAMPLE] if re.search(r"\d", line)]
    found = [row for line in some if (row := split(line, separator))]
    return found[len(found) // 2 :]


def separator_of(text: str, file: str, several: bool) -> str:
    """`several` says that the user takes the file to have more than one column."""
    for separator in filter(text.__contains__, SEPARATORS):
        rows = later_rows(some := lines(text, separator), separator)
        if 2 * sum(len(row) > 1 and "number" in map(kind, row) for row in rows) > len(rows):
            return (
                "" if separator == "," and _has_decimal_commas(some, file, several) else separator
            )
    return ""


def _has_decimal_commas(text: list[str], file: str, several: bool) -> bool:
    """Lines such as 1,25 are one number or two."""
    later = [",".join(row) for row in later_rows(text, ",")]
    if any('"' in line for line in text[-9:]) or not all(
        line[-1] != "," and "." not in line and number(line, ",") is not None for line in later
    ):
        return False
    # Decimals show in one line of ten, as 1,05 or 2. A rare such line may be a broken row.
    if sum(bool(re.search(r",0\d|^[^,]*$|[ij]\)?$", line)) for line in later) > 1 + len(later) / 50:
        return True
    first = next((at for at, line in enumerate(text) if re.match(r"\s*[-+]?\d+,\d", line)), 0)
    above = [line for line in text[:first] if line.strip() and kind(line.strip()) == "text"]
    if several or (above and re.search(r",\s*\S", above[-1])):
        return False
    whole = [line.partition(",")[0] for line in later]
    if len(set(whole)) < len(whole) and above:
        return True  # there is one name, and the first numbers are no index
    raise ValueError(
        f"line {first + 1} of {file}, {text[first]!r:.60}, may be one number or two; give "
        "--law-column 2, or put a header on the file"
    )
