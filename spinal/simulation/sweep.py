"""The driver of all three simulators: seeds, stopping, progress, checkpoints and Ctrl-C."""

from __future__ import annotations

import collections
import concurrent.futures
import contextlib
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from ..channels import Seed
from ..noise import axis_name, noise_levels
from ..results.base import Result
from ..results.experiments import SIMULATED_SNR, Experiment
from ..results.files import PathLike
from ..results.points import MAX_FRAMES, MAX_POINTS, MAX_SEED, Frames, Point, level_name
from ..results.tallies import Tally
from . import checkpoint as checkpoints
from .chunks import Chunk
from .executors import Local, Outcome, Remote
from .progress import Progress
from .rules import Rules

R = TypeVar("R", bound=Result[Any, Any])
GROWTH = 8  # of a chunk's size, at most, from one to the next

_last: Result[Any, Any] | None = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `result` holds all the work done until then."""

    def __init__(self, result: Result[Any, Any]) -> None:
        super().__init__("the work so far is in spinal.last_result()")
        self.result = result


def last_result() -> Any:
    """The latest run's result, even if Ctrl-C or an error cut it short. None before any run."""
    return _last


class Noise(TypedDict):
    snr_db: ArrayLike | None
    sigma: ArrayLike | None
    crossover: ArrayLike | None


@dataclass(frozen=True)
class Options:
    rng: Seed
    first_frame: int
    threads: int | None
    executor: Any
    progress: bool | None
    checkpoint: PathLike | None
    label: str | None


def _seed_from(rng: Seed) -> int | None:
    if rng is None:
        return None
    if isinstance(rng, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int(_checks.generator(rng).integers(2**53))
    return _checks.integer("rng, if not a NumPy Generator or None,", rng, 0, MAX_SEED)


def _named_levels(experiment: Experiment, noise: Noise) -> dict[str, float]:
    levels = noise_levels(experiment.code, experiment.channel, **noise, snr_range=SIMULATED_SNR)
    axis = axis_name(experiment.channel)
    if levels.ndim > 1 or levels.size > MAX_POINTS:
        raise ValueError(
            f"{axis} must be a number or a list of up to {MAX_POINTS}, not shape {levels.shape}"
        )
    named: dict[str, float] = {}
    for level in levels.ravel().tolist():
        if (name := level_name(level, experiment.hamming)) in named:
            raise ValueError(f"{axis} must not repeat a point, but has {level:g} twice")
        named[name] = level
    return named


class _Sweep:
    """Folds chunks into points strictly in frame order, so counts depend on the seed alone."""

    def __init__(
        self,
        start: Result[Any, Any],
        template: Chunk,
        granule: int,
        rules: Rules,
        backend: Local | Remote,
        progress: Progress,
        checkpoint: checkpoints.Checkpoint | None,
    ) -> None:
        self.start, self.template, self.granule, self.rules = start, template, granule, rules
        self.backend, self.progress, self.checkpoint = backend, progress, checkpoint
        self.points = start.by_name()
        self.deadline = time.monotonic() + (rules.max_seconds or math.inf)

    def run(self, levels: dict[str, float]) -> None:
        sign = -1 if self.start.experiment.hamming else 1
        quietest = math.inf  # points with less noise than this are below min_fer
        for name, level in levels.items():
            if sign * level > quietest:
                continue
            with contextlib.closing(self.progress):
                self._run_point(name, level)
            point = self.points.get(name)
            if point and point.tally.fer < (self.rules.min_fer or 0):
                quietest = sign * level

    def result(self, names: Any = None) -> Any:
        """The named points that have been run; by default all, the checkpoint's included."""
        names = self.points if names is None else names
        return replace(self.start, points=tuple(self.points[n] for n in names if n in self.points))

    def _run_point(self, name: str, level: float) -> None:
        point = self.points.get(name) or Point(level, self.start.tally_type())
        if reason := self.rules.reason(point.tally):
            self.points[name] = replace(point, stopped=reason)
            return
        seed = self.template.seed
        own = [part.stop for part in point.ranges if part.seed == seed]
        position = max([self.template.start, *own])
        end = position + self.rules.frames - point.tally.frames
        if end > MAX_FRAMES:
            raise ValueError(f"seed {seed} has too few frames left after {position}")
        size = self.granule if self.granule > 1 else self.backend.threads
        queue: collections.deque[tuple[Chunk, Outcome]] = collections.deque()
        try:
            while not reason and time.monotonic() < self.deadline:
                slots = self.backend.slots()
                while len(queue) < slots and position < end:
                    # Chunks shrink towards the end, so that the workers finish together.
                    frames = min(size, max((end - position) // slots, size // GROWTH, 1))
                    frames = min(frames + -(position + frames) % self.granule, end - position)
                    queue.append(self._submit(point, position, frames))
                    position += frames
                chunk, outcome = queue[0]
                if not concurrent.futures.wait([outcome], timeout=0.2).done:
                    continue
                tallies, seconds = outcome.result()
                left = self.rules.errors_left(point.tally)
                if left and left != chunk.errors_left and sum(t.failures for t in tallies) >= left:
                    # Sent before the count was known, it may run past the last error wanted.
                    queue[0] = self._submit(point, chunk.start, chunk.frames)
                    continue
                queue.popleft()
                point, reason = self._fold(point, chunk, tallies)
                self._record(name, replace(point, stopped=reason or "unfinished"))
                fitting = chunk.frames * self.backend.seconds / max(seconds, 1e-9)
                size = max(self.backend.threads, int(min(fitting, GROWTH * size)))
        finally:
            for _, outcome in queue:
                outcome.cancel()
        if not reason and point.tally.frames:
            self._record(name, replace(point, stopped="max_seconds"))

    def _submit(self, point: Point[Any], start: int, frames: int) -> tuple[Chunk, Outcome]:
        left = self.rules.errors_left(point.tally)
        chunk = replace(
            self.template, level=point.level, start=start, frames=frames, errors_left=left
        )
        return chunk, self.backend.submit(chunk)

    def _fold(
        self, point: Point[Any], chunk: Chunk, tallies: list[Tally]
    ) -> tuple[Point[Any], str | None]:
        start, reason = chunk.start, None
        for tally in tallies:
            frames = Frames(chunk.seed, start, start + tally.frames)
            point, start = point.extended(tally, [frames], "unfinished"), frames.stop
            if reason := self.rules.reason(point.tally):
                break
        return point, reason

    def _record(self, name: str, point: Point[Any]) -> None:
        self.points[name] = point
        self.progress.show(point)
        if self.checkpoint and self.checkpoint.due:
            self.checkpoint.save(self.result())


def sweep(
    kind: type[R],
    experiment: Experiment,
    measure: Callable[[Chunk], list[Tally]],
    noise: Noise,
    rules: Rules,
    options: Options,
    granule: int = 1,
) -> R:
    """Run every point. Chunks end at multiples of `granule` frames."""
    global _last
    levels = _named_levels(experiment, noise)
    first = _checks.integer("first_frame", options.first_frame, 0, MAX_FRAMES - rules.frames)
    backend = (
        Local(options.threads)
        if options.executor is None
        else Remote(options.executor, options.threads)
    )
    progress = Progress(options.progress, axis_name(experiment.channel), rules.frames)
    seed = _seed_from(options.rng)
    start: Result[Any, Any] = kind(experiment, (), seed, options.label)

    with checkpoints.opened(options.checkpoint) as checkpoint:
        if checkpoint:
            start = checkpoint.resume(start)
        if seed is None:
            # 53 bits survive any program that reads JSON numbers as doubles.
            seed = secrets.randbits(53) if start.seed is None else start.seed
        if not start.points:
            start = replace(start, seed=seed)
        template = Chunk(
            measure, experiment, 0, seed, first, 0, None, backend.threads, start.stream_version
        )
        run = _Sweep(start, template, granule, rules, backend, progress, checkpoint)
        if checkpoint:
            checkpoint.save(start)  # a path that cannot be written fails before the work
        try:
            run.run(levels)
        except KeyboardInterrupt:
            raise Interrupted(run.result(levels)) from None
        finally:
            result: R = run.result(levels)
            _last = result
            if checkpoint:
                checkpoint.save(run.result())
    return result
