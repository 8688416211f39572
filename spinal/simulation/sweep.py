"""The driver of all three simulators: their shared options, checkpoints and Ctrl-C."""

from __future__ import annotations

import contextlib
import contextvars
import numbers
import secrets
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from .. import _checks, _gpu
from .._extending import is_thread_safe
from .._runtime import blas_threads
from ..channels import Seed
from ..noise import NoiseOptions, axis_name
from ..results.base import Result
from ..results.experiments import Experiment
from ..results.files import PathLike
from ..results.points import MAX_FRAMES, MAX_POINTS, MAX_SEED
from ..results.tallies import Tally
from . import checkpoint as checkpoints
from ._routes import gpu_route, route_for
from .cautions import (
    likelihood_mismatch,
    warn_of_another_omega,
    warn_of_imperfect_gains,
    warn_of_unseen_nodes,
    watching_users_objects,
)
from .chunks import Chunk
from .cluster import Cluster
from .executors import Backend, Local, Pool
from .progress import Progress
from .rules import Rules
from .run import OnPoint, Run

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


@contextlib.contextmanager
def unrecorded() -> Iterator[None]:
    """Runs that the library makes for itself leave `last_result` alone, even on Ctrl-C."""
    token = _recorded.set(False)
    try:
        yield
    except Interrupted:
        raise KeyboardInterrupt from None
    finally:
        _recorded.reset(token)


@dataclass(frozen=True)
class Options:
    rng: Seed
    first_frame: int
    threads: int | None
    executor: Any
    progress: bool | None
    checkpoint: PathLike | None
    label: str | None
    on_point: OnPoint | None


def _seed_from(rng: Seed) -> int | None:
    """A number is the seed itself, and anything else that NumPy takes draws one."""
    if rng is None:
        return None
    if isinstance(rng, numbers.Number) or getattr(rng, "ndim", None) == 0:
        return _checks.integer("rng", rng, 0, MAX_SEED)
    return int(_checks.generator(rng).integers(2**53))


def _named_noise_levels(experiment: Experiment, noise: NoiseOptions) -> dict[str, float]:
    """The distinct levels, in the order given."""
    noise_levels = noise.levels(
        experiment.code, experiment.channel, experiment.fixed_length, experiment.distance.simulated
    )
    if noise_levels.ndim > 1 or noise_levels.size > MAX_POINTS:
        raise ValueError(
            f"{noise.axis(experiment.channel)} must be a number or a list of up to {MAX_POINTS}, "
            f"not shape {noise_levels.shape}"
        )
    named: dict[str, float] = {}
    for noise_level in noise_levels.ravel().tolist():
        named.setdefault(experiment.distance.noise_name(noise_level), noise_level)
    return named


def _takes_turns(experiment: Experiment) -> bool:
    decoder = getattr(experiment, "decoder", None)
    return decoder is not None and decoder.is_users and not is_thread_safe(decoder)


def _remote(executor: Any, threads: int | None) -> Backend:
    if (dask := sys.modules.get("distributed")) is not None:
        if isinstance(executor, dask.cfexecutor.ClientExecutor):
            return Cluster(executor._client, executor._kwargs, threads)
        if isinstance(executor, dask.Client):
            return Cluster(executor, {}, threads)
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a Dask Client, "
            f"not {_checks.show(executor)}"
        )
    return Pool(executor, threads)


def sweep(
    kind: type[R],
    experiment: Experiment,
    measure: Callable[[Chunk], list[Tally]],
    noise: NoiseOptions,
    rules: Rules,
    options: Options,
    granule: int = 1,
    advice: str | None = None,
    count_nodes: bool = False,
    in_passes: bool | None = None,
    device: str = "cpu",
) -> R:
    """Run every point. Tallies are closed every `granule` frames. A slow run gives `advice`."""
    global _last
    noise_levels = _named_noise_levels(experiment, noise)
    first = _checks.integer("first_frame", options.first_frame, 0, MAX_FRAMES - rules.frames)
    count_nodes, number = _checks.flag("count_nodes", count_nodes), _gpu.checked_device(device)
    route = (
        None
        if number is None
        else gpu_route(experiment, number, [*noise_levels.values()], count_nodes)
    )
    if options.executor is None:
        frames = rules.frames * len(noise_levels)
        backend: Backend = Local(options.threads, frames, bool(route) or _takes_turns(experiment))
    else:
        backend = _remote(options.executor, options.threads)
    progress = Progress(options.progress, axis_name(experiment.channel), rules)
    if options.on_point is not None and not callable(options.on_point):
        raise TypeError(f"on_point must be a function, not {_checks.show(options.on_point)}")
    seed = _seed_from(options.rng)
    start: Result[Any, Any] = kind(
        experiment,
        (),
        seed,
        options.label,
        by_ebn0=noise.ebn0_db is not None,
        _count_nodes=count_nodes,
        _in_passes=in_passes,
    )
    quieter = experiment.distance.quieter
    with blas_threads(1):
        start = replace(start, mismatch=likelihood_mismatch(experiment, noise_levels.values()))
        warn_of_imperfect_gains(experiment, noise_levels.values())
        noisiest = min(noise_levels.values(), key=lambda x: quieter * x, default=0.0)
        warn_of_another_omega(experiment, noisiest)
        route = route or route_for(experiment, noisiest, count_nodes)
    if route.gpu and options.executor is None:  # or else the workers have the GPUs
        route.gpu.device(route.source(experiment, noisiest, 0, backend.threads))

    with checkpoints.opened(options.checkpoint) as checkpoint:
        if checkpoint:
            start = checkpoint.resume(start)
        if seed is None:
            # 53 bits survive any program that reads JSON numbers as doubles.
            seed = secrets.randbits(53) if start.seed is None else start.seed
        if not start.points:
            start = replace(start, seed=seed)
        template = Chunk(
            measure,
            experiment,
            route,
            level=0,
            seed=seed,
            start=first,
            frames=0,
            errors_left=None,
            threads=backend.threads,
            stream_version=start.stream_version,
        )
        run = Run(
            start, noise_levels, template, granule, rules, backend, progress, checkpoint, advice
        )
        if checkpoint:
            checkpoint.save(start)  # a path that cannot be written fails before the work
        try:
            try:
                with watching_users_objects(experiment):
                    run.sweep(options.on_point)
            finally:
                result: R = run.result(noise_levels)
                if _recorded.get():
                    _last = result
            if checkpoint:
                checkpoint.save(run.result())
        except BaseException as error:
            if checkpoint:
                checkpoint.try_to_save(run.result())
            if isinstance(error, KeyboardInterrupt):
                raise Interrupted(run.result(noise_levels)) from None
            raise
    if noise_levels and not result.points:
        _checks.warn(f"max_seconds={rules.max_seconds:g} ran out before any frame was done")
    if count_nodes:
        warn_of_unseen_nodes(result)
    return result
