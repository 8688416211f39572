"""The true ML error rate of the ideal ensemble, without decoding."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Floats
from ..._runtime import core, thread_count
from ...channels import AWGN, Channel, Seed, check_link, check_theory
from ...code import SpinalCode
from ...extending import overridden
from ...noise import Noise
from ...results.base import Result
from ...results.ensemble import EnsembleResult
from ...results.experiments import EnsembleExperiment
from ...results.files import PathLike
from ...results.tallies import EnsembleTally, Tally
from ...theory.bounds import CollisionFloorWarning, UpperBound
from ..chunks import Chunk
from ..rules import Rules
from ..run import OnPoint
from ..sweep import Interrupted, Options, sweep
from .proposal import proposal_for

# Sums are rounded, and rtol is tested, once per block of this many frames. Blocks are
# fixed by the frame number, so the result does not depend on how the work was split.
BLOCK = 64
FLOOR_MARGIN = 10  # an error rate within this factor of the collision floor gets a warning


def _tally(logs: Floats) -> EnsembleTally:
    if logs.max() == -math.inf:
        return EnsembleTally(len(logs))
    exponent = math.ceil(logs.max() / math.log(2))
    values = np.exp(logs - exponent * math.log(2))
    return EnsembleTally(len(logs), exponent, math.fsum(values), math.fsum(values**2))


def measure(chunk: Chunk) -> list[Tally]:
    logs = core.estimate(
        chunk.stream.source,
        chunk.start,
        chunk.frames,
        proposal=proposal_for(chunk.experiment, chunk.level),
        step=chunk.experiment.step,
        threads=thread_count(chunk.threads),
    )
    cuts = np.arange(BLOCK - chunk.start % BLOCK, len(logs), BLOCK)
    return [_tally(block) for block in np.split(logs, cuts)]


def _warn_near_the_floor(result: Result[Any, Any]) -> None:
    # The floor is the same on every channel.
    floor = UpperBound(result.code, AWGN(), symbols=result.symbols).collision_floor
    if (near := result.fer < FLOOR_MARGIN * floor).any():
        _checks.warn(
            f"ensemble_fer takes hashes that never collide, but at v={result.code.v} collisions "
            f"put a floor of up to {floor:.2g} under this code, which matters beside its "
            f"{result.fer[near].min():.2g}; raise v, or count errors with simulate",
            CollisionFloorWarning,
        )


def ensemble_fer(
    code: SpinalCode,
    channel: Channel,
    passes: int | None = None,
    snr_db: ArrayLike | None = None,
    *,
    symbols: int | None = None,
    sigma: ArrayLike | None = None,
    crossover: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    rtol: float | None = 0.02,
    frames: int = 10**6,
    step: float = 0.1,
    max_seconds: float | None = None,
    min_fer: float | None = None,
    rng: Seed = None,
    first_frame: int = 0,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    label: str | None = None,
    on_point: OnPoint | None = None,
) -> EnsembleResult:
    """The ML frame error rate averaged over ideal hashes, which never collide.

    For each drawn frame, the chance that some wrong path wins is computed backwards
    through the tree in polynomial time, so any length and any depth is within reach.
    The code's `v`, `hash` and `key` play no part, so a result near or below the floor that
    collisions set at `v` gives a `CollisionFloorWarning`.

    Args:
        rtol: End a point once its standard error is this share of the estimate.
        frames: The budget for a point. `stopped` says which of the two ended it.
        step: The cost grid's step in nats. The grid's error shrinks as its square.

    The other arguments are those of `simulate`.

    >>> from spinal import Rayleigh
    >>> result = ensemble_fer(SpinalCode(8, 2, 8, v=64), Rayleigh(), 6, snr_db=40, rng=1)
    >>> f"{result.fer[0]:.0e}", result.stopped
    ('1e-10', ['rtol'])
    """
    check_link(code, channel)
    check_theory("ensemble_fer", channel)
    if channel.core_law is None or overridden(channel, "_log_mgf", "log_mgf"):
        raise ValueError(
            f"ensemble_fer draws its fades in the compiled core, which cannot run "
            f"{type(channel).__name__}. Give its law to Fading, or use simulate."
        )
    length = code.length(passes=passes, symbols=symbols, least=1)
    try:
        result = sweep(
            EnsembleResult,
            EnsembleExperiment(code, channel, length, step),
            measure,
            Noise(snr_db, sigma, crossover, ebn0_db),
            Rules(frames, None, rtol, max_seconds, min_fer),
            Options(rng, first_frame, threads, executor, progress, checkpoint, label, on_point),
            BLOCK,
        )
    except Interrupted as stop:
        _warn_near_the_floor(stop.result)
        raise
    _warn_near_the_floor(result)
    return result
