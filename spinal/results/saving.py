"""The one rule of every save: it never destroys work that it lacks."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import json
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import _checks
from . import documents, files
from .record import Record

Content = Record[Any, Any] | str
Tell = Callable[[str], None]

_IDENTITY = ("snr_db", "crossover", "seed", "experiment")  # of a table's row
_COMPUTED = {"log10_bound", "log10_approximation"}  # columns of what takes no time to make again


def save(path: files.PathLike, content: Content, tell: Tell = _checks.warn) -> None:
    """An old file with other work gets a numbered name. If it is in use, the new one gets that."""
    target = files.resolved(path)
    text = content if isinstance(content, str) else documents.text_of(content)

    def replace() -> None:
        if not holds_other_work(target, content):
            return files.write_atomically(target, text)
        files.check_writable(target)
        spare = _set_aside(target)
        files.write_atomically(target, text)
        with contextlib.suppress(OSError):
            shutil.copymode(spare, target)
        tell(f"{path} held work that this result lacks, and is kept as {spare.name}")

    try:
        files.while_locked(target, replace)
    except (BlockingIOError, files.InUseError) as error:
        save_beside(target, text, error, tell)


def save_beside(target: Path, content: str | bytes, error: OSError, tell: Tell) -> None:
    files.write_atomically(spare := spare_name(target), content)
    user = "a run's checkpoint" if isinstance(error, BlockingIOError) else "open in another program"
    tell(f"{target.name} is {user}, so this went to {spare.name}")


def spare_name(target: Path) -> Path:
    """run.1.json for run.json, or the next number that is free. The name is claimed."""
    for number in itertools.count(1):
        spare = target.with_name(f"{target.stem[:200]}.{number}{target.suffix}")
        with contextlib.suppress(FileExistsError):
            spare.touch(exist_ok=False)
            break
    return spare


def _set_aside(target: Path) -> Path:
    """Give a file the next numbered name."""
    spare = spare_name(target)
    try:
        files.rename(target, spare)
    except OSError:
        spare.unlink()
        raise
    return spare


def holds_other_work(target: Path, new: Content) -> bool:
    """A file that cannot be read is taken to hold work. A bound is none."""
    try:
        if not target.stat().st_size:
            return False
        if not isinstance(new, str):
            with contextlib.suppress(documents.ResultFileError):
                return not new._covers(documents.read(target))
        if target.stat().st_size > documents.MAX_BYTES:
            return True
        old = target.read_text("utf-8-sig")
        if old.startswith("{") or not isinstance(new, str):
            return not (isinstance(columns := json.loads(old), dict) and columns.keys() & _COMPUTED)
        return _has_other_rows(old, new, " " if target.suffix.lower() == ".dat" else ",")
    except FileNotFoundError:
        return False
    except (OSError, ValueError, RecursionError, csv.Error):
        return True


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
