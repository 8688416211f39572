"""The route of `ensemble_fer`: each frame gives an estimate, and blocks of them are summed."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Floats
from ..._metrics import LIKELIHOOD
from ..._runtime import core
from ..._runtime.crew import once
from ...results.experiments import EnsembleExperiment
from ...results.tallies import EnsembleTally, Tally
from .._routes import CoreFrames, FrameSource, PlainFrames, Route
from . import collisions, pilot
from .proposal import proposal_for

MOST_SEGMENTS = 4096


@dataclass(frozen=True)
class Estimates(Tally):
    """The log of each frame's estimate, for all or a part of one block."""

    logs: tuple[Floats, ...] = ()
    plain: int = 0
    decoded: int = 0

    def closed(self) -> EnsembleTally:
        logs = np.concatenate(self.logs)
        if (highest := logs.max()) == -math.inf:
            return EnsembleTally(self.frames, plain=self.plain, decoded=self.decoded)
        exponent = math.ceil(highest / math.log(2))
        values = np.exp(logs - exponent * math.log(2))
        sums = math.fsum(values.tolist()), math.fsum((values**2).tolist())
        return EnsembleTally(self.frames, exponent, *sums, self.plain, self.decoded)


@dataclass(frozen=True)
class Estimating(Route):
    # Sums are rounded, and rtol is tested, once in a block of so many frames. Blocks are fixed by
    # the frame number, so the result does not depend on how the work was split.
    granule = 64

    def measure(
        self, frames: FrameSource, start: int, count: int, most_errors: int | None
    ) -> list[Tally]:
        experiment: Any = frames.experiment
        logs = self._logs(frames, start, count)
        if experiment.collisions:
            floor = collisions.sibling_floor(experiment.code)
            # A decoder's estimates leave out the frames that have a twin. The others ignore twins.
            rest = 0 if experiment.decoder else math.log1p(-min(floor, 1 - 1e-16))
            logs = np.logaddexp(math.log(floor), logs + rest)
        cuts = np.arange(self.granule - start % self.granule, len(logs), self.granule)
        plain, decoded = self.source is PlainFrames, experiment.decoder is not None
        return [Estimates(n := len(x), (x,), plain * n, decoded * n) for x in np.split(logs, cuts)]

    def _logs(self, frames: FrameSource, start: int, count: int) -> Floats:
        experiment: Any = frames.experiment
        options = {"step": experiment.step, "threads": frames.threads}
        if self.source is PlainFrames:
            merging = -experiment.code.v * math.log(2) if experiment.collisions else -math.inf
            search = functools.partial(core.estimate_plainly, log_merging=merging, **options)
            return np.concatenate(list(frames.searched(start, count, search)))

        def tables() -> dict[str, Any]:
            link = experiment, frames.level, frames.source.plan.unit
            merging = collisions.merging_for(*link) if experiment.collisions else None
            return {"proposal": proposal_for(experiment, frames.level), "merging": merging}

        return core.estimate(frames.source, start, count, **once(frames.level, tables), **options)


@dataclass(frozen=True)
class Decoding(Estimating):
    def prepare(self, frames: FrameSource) -> None:
        self._estimator(frames)

    def _estimator(self, frames: FrameSource) -> Callable[..., Floats]:
        point: Any = frames.experiment, frames.level, frames.seed
        return once(point[1:], lambda: pilot.estimator_for(*point))

    def _logs(self, frames: FrameSource, start: int, count: int) -> Floats:
        return self._estimator(frames)(start, count, threads=frames.threads)


def route_for(experiment: EnsembleExperiment) -> Route:
    """Importance sampling needs the channel's law, and a distance."""
    channel, decoder = experiment.channel, experiment.decoder
    is_plain = channel._core_law is None or (experiment.scored and not channel._is_distance)
    if decoder is None:
        if is_plain:
            LIKELIHOOD.check_code(experiment.code, experiment.symbols)
        return Estimating(PlainFrames if is_plain else CoreFrames)
    if is_plain:
        raise ValueError(
            f"ensemble_fer can make a decoder's errors common only in Gaussian noise with known, "
            f"independent or block fades, and on the BSC. Over {channel.label}, use simulate."
        )
    if experiment.code.segments > MOST_SEGMENTS:
        raise ValueError(
            f"ensemble_fer takes a decoder for up to {MOST_SEGMENTS} segments, not "
            f"{experiment.code.segments}, since it weighs every place where a frame can fail"
        )
    return Decoding(CoreFrames)
