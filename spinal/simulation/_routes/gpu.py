"""The route through a GPU. The core takes what that cannot settle, and wrong frames' details."""

from __future__ import annotations

import collections
import uuid
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks, _gpu
from ..._records import Search
from ..._runtime import core
from ...results.experiments import Decoded
from ...results.tallies import ErrorTally, Tally
from .base import Route
from .counting import bit_counts
from .decoding import CoreDecoder, Outcomes
from .sources import CoreFrames, FrameSource

CHECKED_COSTS = 64  # frames whose costs a run compares with the core's
CHECKED_VERDICTS = {"ml": 64, "beam": 4}
MANY = 0.25  # of the frames; if the core must take more, the GPU gains little

# What this process has done for recent runs, since a worker gets a new copy with each chunk.
_done: collections.deque[tuple[str, str]] = collections.deque(maxlen=256)


def gpu_route(
    experiment: Decoded,
    source: type[FrameSource],
    count_nodes: bool,
    noise_levels: list[float],
    number: int,
) -> OnGpu:
    if reason := _refusal(experiment, source, count_nodes, noise_levels):
        raise ValueError(f'this cannot run on a GPU, since {reason}. Or pass device="cpu".')
    return OnGpu(source, experiment.decoder._core_search, number)


def _refusal(
    experiment: Decoded, source: type[FrameSource], count_nodes: bool, noise_levels: list[float]
) -> str:
    """Why this experiment cannot run on a GPU, if so."""
    if experiment.fixed_length is None:
        return "only simulate has GPU kernels"
    code, channel, decoder = experiment.code, experiment.channel, experiment.decoder
    if decoder._is_users:
        return f"{type(decoder).__name__} is written in Python; use MLDecoder or BeamDecoder"
    if channel._core_law is None or source is not CoreFrames:
        return (
            f"{type(channel).__name__} is drawn or scored in Python; use AWGN, Rayleigh, Nakagami, "
            "Rician, Fading or BSC"
        )
    if count_nodes:
        return "it searches other nodes than the core does; leave out count_nodes"
    if max(noise_levels, default=0) > _gpu.MAX_SNR_DB:
        return f"its costs are exact up to {_gpu.MAX_SNR_DB} dB, not at {max(noise_levels):g}"
    return _gpu.refusal(
        decoder._core_search, code.n, code._largest, code.segments, experiment.symbols
    )


@dataclass(frozen=True)
class OnGpu(Route):
    search: Search
    number: int
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    most_frames = 2**28  # a GPU keeps nothing of a frame that is right
    has_overhead = True

    @property
    def takes_turns(self) -> bool:
        return True

    def prepare(self, frames: FrameSource) -> None:
        self._device(frames)

    def measure(
        self, frames: FrameSource, start: int, count: int, most_errors: int | None
    ) -> list[Tally]:
        done, errors, _, rows = self._count(frames, start, count, most_errors)
        details = {} if rows is None else bit_counts(rows, done, frames.code.segments)
        return [ErrorTally(done, errors, **details)]

    def failures(self, frames: FrameSource, start: int, count: int) -> list[tuple[int, int]]:
        """The number of each frame that failed, and the symbols that it had."""
        wrong = self._count(frames, start, count, None, listing=True)[2]
        return [(start + at, frames.experiment.symbols) for at in wrong.tolist()]

    def _count(
        self, frames: FrameSource, start: int, count: int, most: int | None, listing: bool = False
    ) -> tuple[int, int, NDArray[np.int64], Any]:
        """The frames up to the `most`-th error, and their errors. Then the wrong ones' places, if
        they are to be listed, and their details, if the experiment wants any.
        """
        device, detailed = self._device(frames), getattr(frames.experiment, "bit_errors", False)
        asks_core = detailed or not _gpu.is_within_budget(frames.source, self.search)
        errors, wrong, unsettled = device.verdicts(start, count, listing := listing or asks_core)
        if most and not listing and errors + len(unsettled) >= most:
            wrong, listing = device.verdicts(start, count, True).wrong, True
        if most and len(wrong) >= most:
            wrong, unsettled = wrong[:most], unsettled[unsettled < wrong[most - 1]]
        if len(unsettled) > max(MANY * count, 100) and self._is_new("warned"):
            _checks.warn(
                f"the processor must decode {len(unsettled) / count:.0%} of these frames, whose "
                "exact search is too long for a thread of the GPU. The counts hold, but the GPU "
                "gains little."
            )
        asked = np.union1d(wrong, unsettled) if asks_core else unsettled
        found = self._in_core(frames, start, asked)
        late = asked[found.outcome > 0]
        if not listing:
            return count, errors + len(late), late, None
        wrong = np.union1d(wrong, late)[:most]
        details = found.details[found.outcome > 0][:most] if detailed else None
        return int(wrong[-1]) + 1 if len(wrong) == most else count, len(wrong), wrong, details

    def _device(self, frames: FrameSource) -> _gpu.Device:
        """In each run and process, it first checks a few frames against the core."""
        device = _gpu.Device(self.number, frames.source, self.search)
        if (self.run, "checked") not in _done:
            count = CHECKED_VERDICTS[self.search.kind]
            _, wrong, unsettled = device.verdicts(0, count, True)
            # The core might spend its budget on a wrong frame, which is for the run to report.
            unsure = (
                unsettled
                if _gpu.is_within_budget(frames.source, self.search)
                else [*unsettled, *wrong]
            )
            asked = np.setdiff1d(np.arange(count), unsure).astype(np.int64)
            ours = core.sent_costs(frames.source, 0, CHECKED_COSTS).view(np.uint32)
            if not (
                np.array_equal(device.costs(0, CHECKED_COSTS).view(np.uint32), ours)
                and np.array_equal(
                    self._in_core(frames, 0, asked).outcome > 0, np.isin(asked, wrong)
                )
            ):
                raise RuntimeError(
                    f"cuda:{self.number} does not give the core's results bit for bit, so its "
                    'counts cannot be trusted. Use device="cpu", and please report the GPU and '
                    "the version of CuPy."
                )
            self._is_new("checked")
        return device

    def _is_new(self, deed: str) -> bool:
        if is_new := (self.run, deed) not in _done:
            _done.append((self.run, deed))
        return is_new

    def _in_core(self, frames: FrameSource, start: int, places: NDArray[np.int64]) -> Outcomes:
        numbers = places.astype(np.uint64) + np.uint64(start)
        search = CoreDecoder(self.search).searcher(frames)
        found: Outcomes = search(replace(frames.source, numbers=numbers), 0, len(numbers))
        return found
