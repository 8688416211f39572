"""Messages, and the files that `--out` names, by their extension."""

from __future__ import annotations

import contextlib
import json
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .._tables import formats
from ..results import files, saving
from ..results.base import Result
from . import figures

TABLES = (".csv", ".dat")
FIGURES = (".png", ".pdf", ".svg")


def say(text: object) -> None:
    """One line on standard error, unless the terminal has gone."""
    with contextlib.suppress(OSError):
        print("spinal:", " ".join(str(text).split()), file=sys.stderr, flush=True)


def _suffix(path: str) -> str:
    return Path(path).suffix.lower()


def check(options: Namespace, allowed: Sequence[str] = (".json", *TABLES, *FIGURES)) -> None:
    """Fail before the work, not after it."""
    for path in options.out:
        if _suffix(path) not in allowed:
            raise ValueError(f"--out must end in one of {', '.join(allowed)}, not {path!r}")
        files.check_writable(path)
    for name, kinds in ("columns", TABLES), ("style", FIGURES), ("figure_size", FIGURES):
        if getattr(options, name, None) and not set(kinds) & set(map(_suffix, options.out)):
            raise ValueError(
                f"--{name.replace('_', '-')} needs an --out that ends in one of {', '.join(kinds)}"
            )
    figures.check(options)


def tables_for(options: Namespace, columns: formats.Columns) -> dict[str, str]:
    """The text for each kind of table that `--out` names."""
    kinds = set(TABLES) & set(map(_suffix, options.out))
    return {kind: formats.exported(columns, kind, options.columns) for kind in kinds}


def save_figure(path: files.PathLike, figure: Any) -> None:
    target, content = files.resolved(path), figures.rendered(figure, _suffix(str(path)))
    try:
        files.write_atomically(target, content)
    except files.InUseError as error:
        saving.save_beside(target, content, error, say)


def write(
    options: Namespace,
    draw: Callable[[Any], object],
    columns: formats.Columns | None = None,
    result: Result[Any, Any] | None = None,
) -> None:
    """Write each `--out` by its extension. A `.json` gets the result, or else the columns."""
    data: dict[str, Result[Any, Any] | str] = {}
    if columns is not None:
        data = {".json": json.dumps(columns) + "\n" if result is None else result}
        data |= tables_for(options, columns)
    failures = []
    # Data first: it is what a failure to draw must not cost.
    for path in sorted(options.out, key=lambda path: _suffix(path) in FIGURES):
        try:
            if _suffix(path) in data:
                saving.save(path, data[_suffix(path)], say)
            else:
                with figures.styled(options) as figure:
                    draw(figure.add_subplot())
                    save_figure(path, figure)
        except OSError as error:
            failures.append(error)
    if failures:
        raise failures[0]
