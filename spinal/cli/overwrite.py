"""Whether a file that is about to be replaced holds work that would be lost."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import json
from pathlib import Path
from typing import Any

from ..results import files
from ..results.base import Result
from ..results.loading import MAX_BYTES, ResultFileError, load

_SEPARATORS = {".csv": ",", ".dat": " "}
_IDENTITY = ("snr_db", "crossover", "seed", "experiment")  # of a table's row
_COMPUTED = {"log10_bound", "log10_approximation"}  # columns of what takes no time to make again


def spare_name(target: Path) -> Path:
    """run.1.json for run.json, or the next number that is free. The name is claimed."""
    for number in itertools.count(1):
        spare = target.with_name(f"{target.stem[:200]}.{number}{target.suffix}")
        with contextlib.suppress(FileExistsError):
            spare.touch(exist_ok=False)
            break
    return spare


def set_aside(target: Path) -> Path:
    """Give a file the next numbered name."""
    spare = spare_name(target)
    try:
        files.rename(target, spare)
    except OSError:
        spare.unlink()
        raise
    return spare


def holds_other_work(target: Path, new: Result[Any, Any] | str) -> bool:
    """A file that cannot be read is taken to hold work. A bound is none."""
    try:
        if not (size := target.stat().st_size):
            return False
        if size > MAX_BYTES:
            return True
        if (separator := _SEPARATORS.get(target.suffix.lower())) and isinstance(new, str):
            return _has_other_rows(target.read_text("utf-8-sig"), new, separator)
        return _has_other_frames(target, new)
    except FileNotFoundError:
        return False
    except (OSError, ValueError, RecursionError, csv.Error):
        return True


def _has_other_frames(target: Path, new: Result[Any, Any] | str) -> bool:
    try:
        old = load(target)
    except ResultFileError:
        columns = json.loads(target.read_bytes())
        return not (isinstance(columns, dict) and columns.keys() & _COMPUTED)
    return bool(old.points) and (isinstance(new, str) or not new._covers(old))


def _has_other_rows(old: str, new: str, separator: str) -> bool:
    def noise_level(row: dict[str, str]) -> tuple[str | None, ...]:
        return tuple(row.get(name) for name in _IDENTITY[:2])

    def covers(ours: dict[str, str], theirs: dict[str, str]) -> bool:
        # A table with fewer columns cannot show that it is a longer run of the same experiment.
        told = all(ours.get(name) for name in ("seed", "experiment", "frames"))
        same_run = told and all(ours.get(n) == theirs.get(n) for n in _IDENTITY)
        longer = same_run and float(ours["frames"]) > float(theirs.get("frames") or "inf")
        return bool(longer) or theirs.items() <= ours.items()

    by_noise: dict[object, list[dict[str, str]]] = {}
    for row in csv.DictReader(io.StringIO(new), delimiter=separator):
        by_noise.setdefault(noise_level(row), []).append(row)
    return not all(
        row.keys() & _COMPUTED
        or any(covers(ours, row) for ours in by_noise.get(noise_level(row), []))
        for row in csv.DictReader(io.StringIO(old), delimiter=separator)
    )
