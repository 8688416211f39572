"""A result file that a run keeps current and continues from."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import _checks
from ..results import comparison, files
from ..results.base import TWO_SEARCHES, Result
from ..results.loading import ResultFileError, load
from . import signals

LEAST_SECONDS = 0.25  # between saves
TIME_SHARE = 0.005  # of the run that saving may take on a slow disk


class Checkpoint:
    """While another program keeps `path` from being replaced, each save goes to `spare` first."""

    def __init__(self, path: Path) -> None:
        self.path, self.spare = path, path.with_name(f"{path.name}.latest")
        self._in_use = False
        self._due = 0.0
        self._failing = False

    def resume(self, fresh: Result[Any, Any]) -> Result[Any, Any]:
        """`fresh` with the file's points, and its seed and label unless `fresh` has its own."""
        if not self.path.exists():
            return fresh
        saved = self._latest()
        difference = saved.differences(fresh)
        if not difference and None not in (saved.seed, fresh.seed) and saved.seed != fresh.seed:
            difference = f"seed (rng) is {saved.seed} against {fresh.seed}"
        if difference:
            raise ResultFileError(
                f"checkpoint {self.path} is from a different experiment, and was left as it is: "
                f"from the file to this call, {difference}"
            )
        if saved._by_first_search:
            _checks.warn(
                f"checkpoint {self.path} resumes, but {TWO_SEARCHES}", _checks.IdentityWarning
            )
        if saved.points:
            comparison.warn_of_caveats(saved.experiment, fresh.experiment)
        label = saved.label if fresh.label is None else fresh.label
        mismatch = fresh.mismatch or saved.mismatch * bool(saved.points)
        return replace(fresh, points=saved.points, seed=saved.seed, label=label, mismatch=mismatch)

    def _latest(self) -> Any:
        """The spare file counts if it goes on from the checkpoint, or if a save damaged that."""
        if not os.path.exists(self.spare):
            return load(self.path)
        spare = load(self.spare)
        try:
            saved = load(self.path)
        except ResultFileError:
            return spare
        return spare if spare._covers(saved) else saved

    def _write(self, result: Result[Any, Any]) -> None:
        if not self._in_use:
            try:
                result.save(self.path)
            except files.InUseError:
                self._in_use = True
            else:
                with contextlib.suppress(OSError):
                    self.spare.unlink()
                return
        result.save(self.spare)
        with contextlib.suppress(PermissionError):
            self.spare.replace(self.path)
            self._in_use = False
            return
        with contextlib.suppress(PermissionError):
            files.overwrite(self.path, self.spare.read_bytes())
            self.spare.unlink()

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


@contextlib.contextmanager
def opened(path: files.PathLike | None) -> Iterator[Checkpoint | None]:
    if path is None:
        yield None
        return
    target = files.resolved(path, "checkpoint")
    with signals.deferred(), files.locked(target):
        checkpoint = Checkpoint(target)
        try:
            yield checkpoint
        finally:
            if checkpoint.is_behind:
                _checks.warn(
                    f"another program has locked {target}, so the latest counts are in "
                    f"{checkpoint.spare.name}. The next run with this checkpoint goes on from them."
                )
