"""Raw counts for one noise level. Tallies of different frames add up."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from .experiments import Experiment, FixedExperiment

T = TypeVar("T", bound="Tally")
Histogram = Counter[int]


# An estimate's standard error is trusted once its sum is this many times its largest term, and
# is shared among so many frames in effect.
LEAST_TOTAL, LEAST_EFFECTIVE_FRAMES = 40, 200
# Among plain frames, so many that fail for certain may have been missed by chance.
UNSEEN = 4
# A decoder's estimate is none while it is less settled than this, and no frame of it weighs more.
UNSETTLED, HEAVIEST = 0.15, 20
RISK_UNITS = 2**40  # in max_undetected. Whole numbers add up alike in any order.


@dataclass(frozen=True)
class Tally:
    frames: int = 0

    def __add__(self: T, other: T) -> T:
        return type(self)(
            **{f.name: getattr(self, f.name) + getattr(other, f.name) for f in fields(self)}
        )

    @property
    def failures(self) -> int:
        """The count that `max_errors` watches."""
        return 0

    @property
    def fer(self) -> float:
        return self.failures / self.frames

    def closed(self) -> Tally:
        """As a point keeps it. Until then, a tally may hold its frames one by one."""
        return self

    def contradiction(self, experiment: Experiment) -> str | None:
        """Why no run of `experiment` can have given these counts, if so."""
        if self.failures > self.frames:
            return f"{self.failures} errors in {self.frames} frames"
        return None


@dataclass(frozen=True, kw_only=True)
class DecodedTally(Tally):
    capped: int = 0
    watched: int = 0  # frames whose search could say so: the adaptive one's, after release 0.2.0
    # A run that counts the nodes equals one that does not.
    nodes: int = field(default=0, compare=False)
    node_frames: int = field(default=0, compare=False)  # those whose nodes were counted

    def contradiction(self, experiment: Experiment) -> str | None:
        if not self.capped <= self.watched <= self.frames:
            return f"{self.capped} capped among {self.watched} watched of {self.frames} frames"
        if self.node_frames > self.frames or (self.nodes and not self.node_frames):
            return f"{self.nodes} nodes in {self.node_frames} of {self.frames} frames"
        return super().contradiction(experiment)


@dataclass(frozen=True)
class ErrorTally(DecodedTally):
    errors: int = 0
    bit_errors: int = 0
    first_error: Histogram = field(default_factory=Counter)  # frames, by first wrong segment
    # Frames by each wrong segment, among `segment_frames`. Releases up to 0.3.0 kept neither, and
    # their results still equal a new run of the seed.
    segment_errors: Histogram = field(default_factory=Counter, compare=False)
    segment_frames: int = field(default=0, compare=False)
    # The sum of the squares of each frame's wrong bits, among `square_frames`. From 0.5.0 on.
    bit_squares: int = field(default=0, compare=False)
    square_frames: int = field(default=0, compare=False)

    @property
    def failures(self) -> int:
        return self.errors

    def contradiction(self, experiment: Experiment) -> str | None:
        detailed = isinstance(experiment, FixedExperiment) and experiment.bit_errors
        errors, code = self.errors * detailed, experiment.code
        if not errors <= self.bit_errors <= errors * code.n:
            return f"{self.bit_errors} bit errors for {self.errors} frame errors"
        if self.first_error.total() != errors or max(self.first_error, default=0) >= code.segments:
            return "first_error does not match the errors and the code's segments"
        least = self.bit_errors**2 if self.square_frames == self.frames else 0
        if self.square_frames > self.frames * detailed or not (
            least <= self.bit_squares * errors and self.bit_squares <= self.bit_errors * code.n
        ):
            return "bit_squares does not match the bit errors"
        wrong, known = self.segment_errors, self.segment_frames
        if (
            known > self.frames * detailed
            or max(wrong, default=0) >= code.segments
            or max(wrong.values(), default=0) > min(errors, known)
            or wrong.total() > self.bit_errors
            or (known == self.frames and self.first_error - wrong)
        ):
            return "segment_errors does not match the errors and the code's segments"
        return super().contradiction(experiment)


@dataclass(frozen=True)
class RatelessTally(DecodedTally):
    # Frames, by the number of symbols at which the receiver stopped.
    delivered: Histogram = field(default_factory=Counter)
    undetected: Histogram = field(default_factory=Counter)
    given_up: int = 0
    # The risks at which `risk_frames` were accepted, over the limit, and their squares.
    risks: int = field(default=0, compare=False)
    risk_squares: int = field(default=0, compare=False)
    risk_frames: int = field(default=0, compare=False)

    @property
    def failures(self) -> int:
        return self.undetected.total() + self.given_up

    def contradiction(self, experiment: Experiment) -> str | None:
        if (outcomes := self.delivered.total() + self.failures) != self.frames:
            return f"{outcomes} outcomes for {self.frames} frames"
        if (
            self.risk_frames > self.frames
            or max(self.risks, self.risk_squares) > 2 * RISK_UNITS * self.risk_frames
        ):
            return f"the risks cannot come from {self.risk_frames} of {self.frames} frames"
        if not all(1 <= used <= experiment.symbols for used in self.delivered + self.undetected):
            return f"a frame's symbols lie outside 1 to {experiment.symbols}"
        return super().contradiction(experiment)


@dataclass(frozen=True)
class EnsembleTally(Tally):
    """The sum of the frames' estimates, each over 2^exponent, and the sum of their squares.

    `plain` counts the frames that were drawn without importance sampling, and `decoded` those that
    a real decoder was run on.
    """

    exponent: int = 0
    total: float = 0.0
    squares: float = 0.0
    plain: int = 0
    decoded: int = 0

    def __add__(self, other: Any) -> EnsembleTally:
        parts = (self, other)
        top = max((part.exponent for part in parts if part.total), default=0)
        return EnsembleTally(
            self.frames + other.frames,
            top,
            sum(math.ldexp(part.total, part.exponent - top) for part in parts),
            sum(math.ldexp(part.squares, 2 * (part.exponent - top)) for part in parts),
            self.plain + other.plain,
            self.decoded + other.decoded,
        )

    @property
    def log10_fer(self) -> float:
        if not self.total:
            return -math.inf
        return min(0.0, math.log10(self.total / self.frames) + self.exponent * math.log10(2))

    @property
    def fer(self) -> float:
        return float(10**self.log10_fer)

    @property
    def relative_error(self) -> float:
        if not self.total or self.frames < 2:
            return math.inf
        spread = max(0.0, self.squares / self.total / self.total * self.frames - 1)
        return math.hypot(
            math.sqrt(spread / (self.frames - 1)), self.unseen / max(self.fer, 1e-300)
        )

    @property
    def stderr(self) -> float:
        relative = self.relative_error
        if math.isfinite(relative) and (self.fer > 1e-300 or not self.unseen):
            return self.fer * relative
        return self.unseen or math.inf

    @property
    def unseen(self) -> float:
        """The part of the standard error that stands for frames too rare to have been drawn."""
        weight = 1 if self.plain else HEAVIEST * self.unresolved
        return weight and weight * math.sqrt(UNSEEN) / self.frames

    @property
    def unresolved(self) -> bool:
        """Whether such frames may well outweigh all that were drawn."""
        if self.decoded:
            return self.settled < UNSETTLED
        return self.plain > 0 and self.fer * self.frames < UNSEEN

    @property
    def settled(self) -> float:
        """Below 1 while a few frames carry the sum, so that rarer ones may yet be missing."""
        effective = self.total**2 / self.squares if self.total else 0
        return min(self.total / LEAST_TOTAL, effective / LEAST_EFFECTIVE_FRAMES)

    def contradiction(self, experiment: Experiment) -> str | None:
        if self.plain > self.frames or self.decoded != self.frames * (
            "decoder" in experiment.stand_ins
        ):
            return f"{self.plain} plain and {self.decoded} decoded frames among {self.frames}"
        # The largest estimate is scaled into (1/2, 1].
        slack, square = 1 + 1e-6, self.total * self.total
        if self.total and not (
            0.25 <= self.squares * slack <= min(square, self.total) * slack**2
            and square <= self.squares * self.frames * slack
            and self.exponent <= 64
        ):
            return f"sums {self.total} and {self.squares} cannot come from {self.frames} frames"
        return "squares without a total" if self.squares and not self.total else None


TALLIES: dict[str, type[Tally]] = {
    "simulate": ErrorTally,
    "rateless": RatelessTally,
    "ensemble_fer": EnsembleTally,
}
