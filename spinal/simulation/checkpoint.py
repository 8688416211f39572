"""A result file that a run keeps current and continues from."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from .. import _checks
from ..results import documents, files, migrations, saving
from ..results.base import Result
from ..results.documents import ResultFileError

T = TypeVar("T")

LEAST_SECONDS = 0.25  # between saves
TIME_SHARE = 0.005  # of the run that saving may take on a slow disk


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


def keeping(path: files.PathLike | None, work: Callable[[Checkpoint | None], T]) -> T:
    """Do the work with the checkpoint at `path`, if there is one."""
    if path is None:
        return work(None)
    checkpoint = Checkpoint(files.resolved(path, "checkpoint"))
    try:
        return files.while_locked(checkpoint.path, lambda: work(checkpoint))
    finally:
        if checkpoint.is_behind:
            _checks.warn(
                f"another program has locked {checkpoint.path}, so the latest counts are in "
                f"{checkpoint.spare.name}. The next run with this checkpoint goes on from them."
            )
