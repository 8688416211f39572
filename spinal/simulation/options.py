"""Reading the options that all three simulators share."""

from __future__ import annotations

import numbers
import sys
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from .. import _checks
from ..channels import Seed
from ..noise import NoiseOptions
from ..results.experiments import Experiment
from ..results.files import PathLike
from ..results.points import MAX_POINTS, MAX_SEED
from .cluster import Cluster
from .executors import Backend, Local, Pool
from .run import OnPoint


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

    def __post_init__(self) -> None:
        if self.on_point is not None and not callable(self.on_point):
            raise TypeError(f"on_point must be a function, not {_checks.show(self.on_point)}")


def seed_from(rng: Seed) -> int | None:
    """A number is the seed itself, and anything else that NumPy takes draws one."""
    if rng is None:
        return None
    if isinstance(rng, numbers.Number) or getattr(rng, "ndim", None) == 0:
        return _checks.integer("rng", rng, 0, MAX_SEED)
    return int(_checks.generator(rng).integers(2**53))


def named_noise_levels(experiment: Experiment, noise: NoiseOptions) -> dict[str, float]:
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


def backend_for(options: Options, frames: int, in_turn: bool) -> Backend:
    executor, threads = options.executor, options.threads
    if executor is None:
        return Local(threads, frames, in_turn)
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
