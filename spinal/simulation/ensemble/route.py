"""The route of `ensemble_fer`: each frame gives an estimate, and blocks of them are summed."""

from __future__ import annotations

import functools
import math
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
from . import collisions
from .proposal import proposal_for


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


@dataclass(frozen=True)
class Estimating(Route):
    # Sums are rounded, and rtol is tested, once in a block of so many frames. Blocks are fixed by
    # the frame number, so the result does not depend on how the work was split.
    granule = 64

    def measure(
        self, frames: FrameSource, start: int, count: int, most_errors: int | None
    ) -> list[Tally]:
        logs, is_plain = self._logs(frames, start, count), self.source is PlainFrames
        if getattr(frames.experiment, "collisions", False):
            floor = collisions.sibling_floor(frames.experiment.code)
            logs = np.logaddexp(math.log(floor), logs + math.log1p(-min(floor, 1 - 1e-16)))
        cuts = np.arange(self.granule - start % self.granule, len(logs), self.granule)
        return [Estimates(len(x), (x,), is_plain * len(x)) for x in np.split(logs, cuts)]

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


def route_for(experiment: EnsembleExperiment) -> Route:
    """Importance sampling needs the channel's law, and a distance."""
    channel = experiment.channel
    if channel._core_law is None or (experiment.scored and not channel._is_distance):
        LIKELIHOOD.check_code(experiment.code, experiment.symbols)
        return Estimating(PlainFrames)
    return Estimating(CoreFrames)
