"""The driver of all three simulators: it runs a sweep, and keeps the work whatever ends it."""

from __future__ import annotations

import contextvars
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from .. import _checks
from .._runtime import on_one_blas_thread
from ..noise import NoiseOptions, axis_name
from ..results.base import Result
from ..results.experiments import Experiment
from ..results.points import MAX_FRAMES, MAX_POINTS
from . import checkpoint as checkpoints
from . import preflight, signals
from ._routes import Route
from .cautions import warn_of_imperfect_gains
from .chunks import Chunk
from .options import Options, backend_for, named_noise_levels, seed_from
from .progress import Progress
from .rules import Rules
from .run import OnPoint, Run

T = TypeVar("T")
R = TypeVar("R", bound=Result[Any, Any])

_last: Result[Any, Any] | None = None
_recorded = contextvars.ContextVar("recorded", default=True)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. It is a `KeyboardInterrupt`.

    Attributes:
        result: All the work done until then.

    Example:
        >>> from spinal import Interrupted, Rayleigh, SpinalCode, simulate
        >>> try:
        ...     result = simulate(SpinalCode(n=8, k=2, c=8), Rayleigh(), 6, 10, frames=1000)
        ... except Interrupted as stop:
        ...     result = stop.result
    """

    def __init__(self, result: Result[Any, Any]) -> None:
        super().__init__("the work so far is in spinal.last_result()")
        self.result = result


def last_result() -> Any:
    """The latest run's result, even if Ctrl-C or an error cut it short.

    Returns:
        A `Result`, or None before any run.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, last_result, simulate
        >>> result = simulate(SpinalCode(n=8, k=2, c=8), Rayleigh(), 6, 10, frames=1000)
        >>> last_result() is result
        True
    """
    return _last


def unrecorded(work: Callable[[], T]) -> T:
    """Runs that the library makes for itself leave `last_result` alone, even on Ctrl-C."""
    context = contextvars.copy_context()
    context.run(_recorded.set, False)
    try:
        return context.run(work)
    except Interrupted:
        raise KeyboardInterrupt from None


def sweep(
    kind: type[R],
    experiment: Experiment,
    route_for: Callable[[list[float]], Route],
    noise: NoiseOptions,
    rules: Rules,
    options: Options,
    *,
    in_passes: bool,
    advice: str | None = None,
    count_nodes: bool = False,
    check: bool = True,
) -> R:
    """Run every point, once all that can be refused has been. A slow run gives `advice`."""
    named = named_noise_levels(experiment, noise)
    levels, seed = list(named.values()), seed_from(options.rng)
    first = _checks.integer("first_frame", options.first_frame, 0, MAX_FRAMES - rules.frames)
    progress = Progress(options.progress, axis_name(experiment.channel), rules, len(levels))
    asked: dict[str, Any] = {"_count_nodes": count_nodes, "_in_passes": in_passes}
    fresh = kind(experiment, (), seed, options.label, by_ebn0=noise.ebn0_db is not None, **asked)
    route, mismatch = on_one_blas_thread(
        lambda: (route_for(levels), preflight.run(experiment, levels, rules.frames, check))
    )
    backend = backend_for(options, rules.frames * len(levels), route.takes_turns)
    warn_of_imperfect_gains(experiment, levels)
    if backend.is_local and levels and route.has_overhead:  # a GPU fails before any file is made
        route.prepare(route.source(experiment, levels[0], 0, backend.threads))

    def run(checkpoint: checkpoints.Checkpoint | None, new_seed: int) -> R:
        start: Result[Any, Any] = replace(fresh, mismatch=mismatch)
        if checkpoint:
            start = checkpoint.resume(start)
            if (points := len(start._by_name.keys() | named)) > MAX_POINTS:
                raise ValueError(
                    f"checkpoint {checkpoint.path} would hold {points} points, and may hold "
                    f"{MAX_POINTS}; give the new ones another file"
                )
        used = new_seed if seed is not None or start.seed is None else start.seed
        start = start if start.points else replace(start, seed=used)
        template = Chunk(
            experiment, route, used, backend.threads, start.stream_version, start=first
        )
        under_way = Run(start, named, template, rules, backend, progress, checkpoint, advice)
        result: R = on_one_blas_thread(lambda: _finished(under_way, list(named), options.on_point))
        return result

    path = options.checkpoint
    result = signals.deferred(lambda: checkpoints.keeping(path, fresh, run), fatal=path is not None)
    if levels and not result.points:
        _checks.warn(f"max_seconds={rules.max_seconds:g} ran out before any frame was done")
    return result


def _finished(run: Run, names: list[str], on_point: OnPoint | None) -> Any:
    global _last
    if checkpoint := run.checkpoint:
        checkpoint.save(run.start)  # a path that cannot be written fails before the work
    try:
        try:
            run.sweep(on_point)
        finally:
            result = run.result(names)
            if _recorded.get():
                _last = result
        if checkpoint:
            checkpoint.save(run.result())
    except BaseException as error:
        if checkpoint:
            checkpoint.try_to_save(run.result())
        if isinstance(error, KeyboardInterrupt):
            raise Interrupted(run.result(names)) from None
        raise
    return result
