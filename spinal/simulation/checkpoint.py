"""A result file that a run keeps current and continues from."""

from __future__ import annotations

import contextlib
import itertools
import os
import secrets
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from .. import _checks
from ..results import documents, files, folders, migrations, saving
from ..results.base import Result
from ..results.documents import ResultFileError

T = TypeVar("T")

LEAST_SECONDS = 0.25  # between saves
TIME_SHARE = 0.005  # of the run that saving may take on a slow disk
POLL_SECONDS, PATIENT_POLLS = 0.05, 1200  # of a run that waits for its file, until it says so


class Checkpoint:
    """While another program keeps `path` from being replaced, each save goes to `spare` first."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._written = b""  # what this run last found in the file, or put there
        self._in_use = False
        self._due = 0.0
        self._failing = False

    @property
    def spare(self) -> Path:
        return self.path.with_name(f"{self.path.name}.latest")

    def resume(self, fresh: Result[Any, Any]) -> Result[Any, Any]:
        """`fresh` with the file's points, and its seed and label unless `fresh` has its own."""
        if not self.path.exists():
            return fresh
        saved, _ = migrations.in_step([self._latest(), fresh])
        difference = saved._differences(fresh)
        if not difference and None not in (saved.seed, fresh.seed) and saved.seed != fresh.seed:
            difference = f"seed (rng) is {saved.seed} against {fresh.seed}"
        if difference:
            raise ResultFileError(
                f"checkpoint {self.path} is from a different experiment, and was left as it is: "
                f"from the file to this call, {difference}"
            )
        self._written = self.path.read_bytes()
        label = saved.label if fresh.label is None else fresh.label
        mismatch = fresh.mismatch or saved.mismatch * bool(saved.points)
        return replace(fresh, points=saved.points, seed=saved.seed, label=label, mismatch=mismatch)

    def _latest(self) -> Any:
        """The spare file counts if it goes on from the checkpoint, or if a save damaged that."""
        if not os.path.exists(self.spare):
            return documents.read(self.path)
        spare = documents.read(self.spare)
        try:
            saved = documents.read(self.path)
        except ResultFileError:
            return spare
        return spare if spare._covers(saved) else saved

    def _write(self, result: Result[Any, Any]) -> None:
        if self._is_another_runs(result):
            taken, self.path = self.path, saving.spare_name(self.path)
            _checks.warn(f"{taken} now holds other work, so this run goes on in {self.path.name}")
        text = self._written = documents.text_of(result).encode()
        if not self._in_use:
            try:
                files.write_atomically(self.path, text)
            except files.InUseError:
                self._in_use = True
            else:
                with contextlib.suppress(OSError):
                    self.spare.unlink()
                return
        files.write_atomically(self.spare, text)
        with contextlib.suppress(PermissionError):
            self.spare.replace(self.path)
            self._in_use = False
            return
        with contextlib.suppress(PermissionError):
            files.overwrite(self.path, text)
            self.spare.unlink()

    def _is_another_runs(self, result: Result[Any, Any]) -> bool:
        """That can be so where the file system has no locks. A damaged file has a spare."""
        try:
            if self.spare.exists() or self.path.read_bytes() == self._written:
                return False
        except OSError:
            return False
        return saving.holds_other_work(self.path, result)

    @property
    def is_behind(self) -> bool:
        return self._in_use and self.spare.exists()

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, result: Result[Any, Any]) -> None:
        """An interruption waits until the file is written."""
        began, was_in_use = time.monotonic(), self._in_use
        try:
            self._write(result)
        except KeyboardInterrupt:
            self._write(result)
            raise
        finally:
            now = time.monotonic()
            took = now - began if self._in_use == was_in_use else 0  # waiting is no slow disk
            self._due = now + min(60, max(LEAST_SECONDS, took / TIME_SHARE))

    def try_to_save(self, result: Result[Any, Any]) -> None:
        """A disk that is full or away for a while must not end the run. Warns once a spell."""
        try:
            self.save(result)
        except OSError as error:
            if not self._failing:
                _checks.warn(f"the checkpoint is not being kept current: {error}")
            self._failing = True
        else:
            self._failing = False


def keeping(
    path: files.PathLike | None,
    fresh: Result[Any, Any],
    work: Callable[[Checkpoint | None, int], T],
) -> T:
    """Do the work with any checkpoint at `path`, and with a seed for a new file."""
    # 53 bits survive any program that reads JSON numbers as doubles.
    seed = secrets.randbits(53) if fresh.seed is None else fresh.seed
    if path is None:
        return work(None, seed)
    if not (folder := folders.as_folder(path)):
        return _kept(files.resolved(path, "checkpoint"), lambda file: work(file, seed), None)
    folder.mkdir(parents=True, exist_ok=True)
    digest, polls = folders.digest_of(fresh.experiment), itertools.count()

    def waiting() -> None:
        if next(polls) == PATIENT_POLLS:
            _checks.warn(f"another run in {folder} is at this experiment, so this one waits for it")
        time.sleep(POLL_SECONDS)

    def in_its_file() -> T:
        found = folders.files_of(folder, digest)
        if fresh.seed is None and len(found) > 1:
            raise ResultFileError(
                f"{folder} holds this experiment with the seeds {_checks.show(sorted(found))}; "
                "give one of them, or a new one, as rng (--seed)"
            )
        own = next(iter(found), seed) if fresh.seed is None else seed
        name = folders.name_for(fresh.experiment.kind, fresh._setting, digest, own)
        return _kept(
            files.resolved(found.get(own, folder / name)), lambda file: work(file, own), waiting
        )

    if fresh.seed is None:  # or two processes would each begin a file
        return files.while_locked(folder / f".{digest}", in_its_file, waiting)
    return in_its_file()


def _kept(path: Path, work: Callable[[Checkpoint], T], waiting: Callable[[], None] | None) -> T:
    checkpoint = Checkpoint(path)
    try:
        return files.while_locked(path, lambda: work(checkpoint), waiting)
    finally:
        if checkpoint.is_behind:
            _checks.warn(
                f"another program has locked {checkpoint.path}, so the latest counts are in "
                f"{checkpoint.spare.name}. The next run with this checkpoint goes on from them."
            )
