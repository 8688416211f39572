"""How large a run's chunks are. No choice here changes a count."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

from .. import _checks
from .chunks import Chunk, Outcome
from .executors import Backend

# A chunk has at most this many times the frames that have been timed, or what fits in that time.
GROWTH, HARMLESS_SECONDS = 8, 0.004
LEAST_SECONDS = 0.005  # of a chunk, where even the quickest took an eighth of that
# A chunk that takes this long is more than overhead. The first must take four times as long.
TELLING_SECONDS, OVERHEAD_SECONDS = 0.001, 1e-4
# Advice on speed is for a point with this long to go, judged on so much work, whose frames
# take this much processor time for each segment. A narrow search takes a fiftieth of that.
LONG_RUN_SECONDS, JUDGING_SECONDS, SLOW_SEGMENT_SECONDS = 3600.0, 3.0, 2e-5


@dataclass
class Speed:
    """Of one point's frames. Until some are timed, its chunks have `first_size` of them."""

    quietness: float
    first_size: int = 1
    timed: int = 0
    recent: tuple[float, float] = 0.0, 0.0  # frames and seconds

    def frames_in(self, seconds: float) -> float:
        return seconds * self.recent[0] / max(self.recent[1], 1e-9)


class Pacer:
    """A slow run gives its `advice` once."""

    def __init__(self, backend: Backend, template: Chunk, advice: str | None) -> None:
        self._backend, self._advice = backend, advice
        self._segments = template.experiment.code.segments
        # Python draws whole blocks of frames, which the tasks of an executor cannot share.
        redraws = template.experiment.channel._core_law is None and not backend.is_local
        self._has_overhead = redraws or template.route.has_overhead
        self._latest: Speed | None = None  # of the point that last finished a chunk
        self._quickest, self._chunks = math.inf, 0
        self._judged: tuple[Speed | None, int, float] = None, 0, 0.0  # frames and seconds

    def first_guess(self, quietness: float) -> Speed:
        """Small chunks cost a round trip each, so a point starts from what another has learnt.

        More noise can be far slower to decode, and starts with more caution.
        """
        if (other := self._latest) is None:
            return Speed(quietness)
        size = int(other.frames_in(self._backend.first_seconds))
        return Speed(quietness, size if quietness > other.quietness else math.isqrt(size))

    def chunk_size(self, speed: Speed, wanted: int, later_points: int) -> int:
        """Chunks shrink towards the end of what is `wanted`, so that workers finish together.

        They need not where later points will fill any gap. Frames beyond it are probably wasted.
        """
        backend, seconds = self._backend, self._backend.seconds
        if not speed.timed:
            return speed.first_size
        if self._has_overhead:
            seconds = max(seconds, 4 * self._quickest)
        share = wanted * min((1 + later_points) / backend.slots(), 1)
        # Each round of small chunks costs many workers far more than one.
        grown = max(GROWTH, speed.timed if backend.workers() > 1 else 0) * speed.timed
        most = max(grown, speed.frames_in(HARMLESS_SECONDS))
        least = speed.frames_in(
            max(backend.least_seconds(), min(8 * self._quickest, LEAST_SECONDS))
        )
        size = int(min(max(share, least), speed.frames_in(seconds), most))
        return wanted if size < wanted <= 1.25 * size else size

    def learn(self, speed: Speed, outcome: Outcome, frames: int, frames_left: int) -> None:
        """From a chunk of so many `frames`. A speed is a mean over one chunk of each worker."""
        kept = 1 - 1 / self._backend.workers()
        speed.recent = kept * speed.recent[0] + frames, kept * speed.recent[1] + outcome.seconds
        speed.timed += outcome.frames
        is_telling = outcome.seconds > TELLING_SECONDS * (1 if self._chunks else 4)
        each = max(1 / speed.frames_in(1) - OVERHEAD_SECONDS / frames, 0)
        self._backend.expect(frames_left, each, is_telling)
        self._latest, self._quickest = speed, min(self._quickest, outcome.seconds)
        self._chunks += 1

    def advise(self, speed: Speed, outcome: Outcome, frames_left: int, deadline: float) -> None:
        """Say what is faster, if slow frames will keep this point going for hours.

        Only the workers' own time counts, and not in their first chunks, which pay for imports.
        """
        if not self._advice or self._chunks <= self._backend.slots():
            return
        _, frames, seconds = self._judged if self._judged[0] is speed else (None, 0, 0.0)
        frames, seconds = frames + outcome.frames, seconds + outcome.seconds
        self._judged = speed, frames, seconds
        busy = SLOW_SEGMENT_SECONDS * frames * self._segments / self._backend.threads
        if seconds <= max(JUDGING_SECONDS, busy):
            return
        rate = self._backend.workers() * frames / seconds
        if (left := min(frames_left / rate, deadline - time.monotonic())) > LONG_RUN_SECONDS:
            advice, self._advice = self._advice, None
            _checks.warn(
                f"at {rate:,.1f} frames a second, this point needs about {left / 3600:,.0f} more "
                f"hours. {advice}"
            )
