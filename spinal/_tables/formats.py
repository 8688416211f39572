"""Columns as text, HTML, CSV and bare numbers. A user's text stays text in each."""

from __future__ import annotations

import csv
import html
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .. import _checks

Columns = Mapping[str, Sequence[Any]]
_SCIENTIFIC = {"fer", "ber", "bound", "approximation", "gallager"}
_SCIENTIFIC |= {"stderr", "missed", "risk", "undetected"}
# Named, so that a table with no rows has the same columns of numbers as any other.
_TEXT = {"label", "stopped", "channel", "decoder", "experiment", "best_times", "hash", "metric"}
_TEXT |= {"constellation", "schedule", "channel_type", "decoder_type", "method"}


def exact(value: Any) -> Any:
    """An integer that a double would round becomes text, which `int` reads and pandas keeps."""
    return f"{value:_}" if isinstance(value, int) and abs(value) > 2**53 else value


def _is_text(name: str, column: Sequence[Any]) -> bool:
    return str in map(type, column) if column else name in _TEXT


def text_last(columns: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
    """A reader that knows no quotes cuts text at its commas, which shifts all that follows."""
    return dict(sorted(columns.items(), key=lambda item: _is_text(*item)))


def stacked(tables: Sequence[Mapping[str, list[Any]]]) -> dict[str, list[Any]]:
    """One below the other. A table has None in the columns that it lacks."""
    names = dict.fromkeys(name for table in tables for name in table)
    empty = [[None] * len(table["frames"]) for table in tables]
    pairs = list(zip(tables, empty, strict=True))
    return text_last(
        {name: [x for table, none in pairs for x in table.get(name, none)] for name in names}
    )


def _cell(name: str, value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if any(part in _SCIENTIFIC for part in name.split("_")) and not name.startswith("log10"):
        return f"{value:.3e}" if value else "0"
    if name == "nodes":
        return f"{value:.1f}"
    return f"{value:.6g}" if name in ("snr_db", "ebn0_db", "crossover") else f"{value:.4f}"


def _rows(columns: Columns) -> list[list[str]]:
    cells = ([name, *(_cell(name, value) for value in values)] for name, values in columns.items())
    return [list(row) for row in zip(*cells, strict=True)]


def text_lines(columns: Columns, widths: dict[str, int]) -> list[str]:
    """The head and the rows. `widths` holds each column's least width, and grows to fit."""
    rows = _rows(columns)
    for name, cells in zip(columns, zip(*rows, strict=True), strict=True):
        widths[name] = max(widths.get(name, 0), *map(len, cells))
    return ["  ".join(map(str.rjust, row, map(widths.__getitem__, columns))) for row in rows]


def as_text(title: str, columns: Columns) -> str:
    return "\n".join([title, *text_lines(columns, {})])


def as_html(title: str, columns: Columns) -> str:
    def cells(tag: str, row: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

    head, *body = _rows(columns)
    # Notebooks typeset what stands between two dollar signs, unless a tag parts them.
    caption = html.escape(title).replace("$", "<span>$</span>")
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption>{caption}</caption>'
        f"<thead>{cells('th', head)}</thead>"
        f"<tbody>{''.join(cells('td', row) for row in body)}</tbody></table>"
    )


def _inert(value: object) -> object:
    """Spreadsheets run a cell that starts like a formula, and some start one at a semicolon.

    Many readers also take any line break for the end of a row.
    """
    if not isinstance(value, str):
        return value
    return re.sub(r"""(^|[;\t])(?=[\s"]*[-=+@])""", r"\1'", " ".join(value.splitlines()))


def as_csv(columns: Columns) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_inert, row) for row in zip(*columns.values(), strict=True))
    return out.getvalue()


def as_dat(columns: Columns) -> str:
    """Numbers between spaces, under one line of names, for readers that know no quotes."""
    rows = [columns.keys(), *zip(*columns.values(), strict=True)]
    words = {"None": "nan", "False": "0", "True": "1"}
    return "".join(" ".join(words.get(x, x) for x in map(str, row)) + "\n" for row in rows)


def exported(columns: Columns, suffix: str, wanted: object = None) -> str:
    """The text of a file with this suffix: the `wanted` columns in their order, or all it takes."""
    bare = suffix.lower() == ".dat"
    allowed = [name for name, column in columns.items() if not (bare and _is_text(name, column))]
    if wanted is not None and not isinstance(wanted, Iterable):
        raise TypeError(f"columns must be a list of names, not {_checks.show(wanted)}")
    names = allowed if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    known = {name for name in names if isinstance(name, str) and name in allowed}
    if not names or len(known) < len(names):
        raise ValueError(
            f"columns must name one or more of {', '.join(allowed):.600}, each once, not "
            f"{names!r:.300}" + ("; a .dat file holds only numbers" if bare else "")
        )
    return (as_dat if bare else as_csv)({name: columns[name] for name in names})
