"""The true ML error rate of the ideal ensemble, without decoding."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ..._checks import Floats
from ..._runtime import core
from ..._runtime.crew import once
from ...channels import AWGN, Channel, Seed, check_link
from ...code import SpinalCode
from ...noise import NoiseOptions, axis_name
from ...results.base import Result
from ...results.ensemble import EnsembleResult
from ...results.experiments import EnsembleExperiment
from ...results.files import PathLike
from ...results.tallies import EnsembleTally, Tally
from ...theory.bounds import CollisionFloorWarning, UpperBound
from .._routes import PlainFrames
from ..chunks import Chunk
from ..rules import Rules
from ..run import OnPoint
from ..sweep import Interrupted, Options, sweep
from .proposal import proposal_for

# Sums are rounded, and rtol is tested, once per block of this many frames. Blocks are
# fixed by the frame number, so the result does not depend on how the work was split.
BLOCK = 64
FLOOR_MARGIN = 10  # an error rate within this factor of the collision floor gets a warning


@dataclass(frozen=True)
class Estimates(Tally):
    """The log of each frame's estimate, for all or a part of one block."""

    logs: tuple[Floats, ...] = ()
    plain: int = 0

    def closed(self) -> EnsembleTally:
        logs = np.concatenate(self.logs)
        if (highest := logs.max()) == -math.inf:
            return EnsembleTally(self.frames, plain=self.plain)
        exponent = math.ceil(highest / math.log(2))
        values = np.exp(logs - exponent * math.log(2))
        sums = math.fsum(values.tolist()), math.fsum((values**2).tolist())
        return EnsembleTally(self.frames, exponent, *sums, self.plain)


def measure(chunk: Chunk) -> list[Tally]:
    frames, plain = chunk.source, chunk.route.source is PlainFrames
    estimate: Any = core.estimate_plainly
    if not plain:
        proposal = once(chunk.level, lambda: proposal_for(chunk.experiment, chunk.level))
        estimate = functools.partial(core.estimate, proposal=proposal)
    search = functools.partial(estimate, step=chunk.experiment.step, threads=frames.threads)
    logs = np.concatenate(list(frames.searched(chunk.start, chunk.frames, search)))
    cuts = np.arange(BLOCK - chunk.start % BLOCK, len(logs), BLOCK)
    return [Estimates(len(part), (part,), plain * len(part)) for part in np.split(logs, cuts)]


def _warn_if_unresolved(result: EnsembleResult) -> None:
    unresolved = [point for point in result.points if point.tally.unresolved]
    if unresolved:
        where = ", ".join(f"{point.level:g}" for point in unresolved)
        _checks.warn(
            f"ensemble_fer cannot tell the error rate at {axis_name(result.channel)}={where}: it "
            "draws plain frames on this channel, and rare ones that it has not met may carry the "
            "mean. There `fer` is probably too low, and only the upper end of the interval says "
            "much. Raise frames to about 10 / the error rate.",
            _checks.LikelihoodWarning,
        )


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
    metric: str = "euclidean",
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

    Gaussian noise with independent or block fades, and the BSC, are importance sampled. Other
    channels give plain frames, which cannot tell an error rate below about 10 / `frames`.

    Args:
        code, channel: The `SpinalCode`, and the `Channel` that it is sent over.
        passes, symbols: How much of the stream is sent. Give one.
        snr_db, ebn0_db, sigma, crossover: The points. Give one; the BSC takes `crossover`.
        rtol: End a point once its standard error is this share of the estimate.
        frames: The budget for a point. `stopped` says which of the two ended it.
        step: The cost grid's step in nats. The grid's error shrinks as its square.
        metric: "euclidean" for the nearest message (on the BSC, by Hamming distance), or
            "likelihood" for the best one under the channel's `log_likelihood`.
        max_seconds, min_fer, rng, first_frame: As in `simulate`.
        threads, executor, progress, checkpoint, label, on_point: As in `simulate`.

    Returns:
        An `EnsembleResult`.

    Raises:
        ValueError: If an argument is out of its range, or a likelihood is asked for and missing.
        ResultFileError: If the checkpoint is damaged, or from another experiment.
        Interrupted: On Ctrl-C, with the work so far.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, ensemble_fer
        >>> result = ensemble_fer(SpinalCode(8, 2, 8, v=64), Rayleigh(), 6, snr_db=40, rng=1)
        >>> f"{result.fer[0]:.0e}", result.stopped
        ('1e-10', ['rtol'])
    """
    check_link(code, channel)
    length = code.length(passes=passes, symbols=symbols, least=1)
    experiment = EnsembleExperiment(code, channel, length, step, metric)
    try:
        result = sweep(
            EnsembleResult,
            experiment,
            measure,
            NoiseOptions(snr_db, sigma, crossover, ebn0_db),
            Rules(frames, None, rtol, max_seconds, min_fer),
            Options(rng, first_frame, threads, executor, progress, checkpoint, label, on_point),
            BLOCK,
            in_passes=passes is not None,
        )
    except Interrupted as stop:
        _warn_near_the_floor(stop.result)
        raise
    _warn_near_the_floor(result)
    _warn_if_unresolved(result)
    return result
