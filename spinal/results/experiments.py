"""What was simulated: everything but the noise level, the seed and the stopping rules."""

from __future__ import annotations

import copy
import functools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from ..channels import BSC, Channel, check_link
from ..code import SpinalCode
from ..crc import crc_for
from ..decoders import Decoder, check_candidates, decoder_for, max_undetected_for
from ..schedules import MAX_SYMBOLS

# Single precision holds costs over this range.
SIMULATED_SNR = (-200.0, 300.0)


@dataclass(frozen=True)
class Experiment:
    kind: ClassVar[str]

    code: SpinalCode
    channel: Channel
    symbols: int

    def __post_init__(self) -> None:
        check_link(self.code, self.channel)
        _checks.assign(self, symbols=self.code.length(symbols=self.symbols, least=1))

    @functools.cached_property
    def stand_ins(self) -> dict[str, Any]:
        """The channel and any decoder as first seen, since a user's own may change later."""
        names = [name for name in ("channel", "decoder") if hasattr(self, name)]
        return {name: getattr(self, name).stand_in() for name in names}

    @property
    def in_python(self) -> bool:
        """Whether frames leave the compiled core, for the channel or the decoder."""
        return self.channel.core_law is None

    @property
    def fixed_length(self) -> int | None:
        """The symbols that every frame takes, which Eb/N0 needs."""
        return self.symbols

    @property
    def hamming(self) -> bool:
        return isinstance(self.channel, BSC)

    @property
    def details(self) -> dict[str, str]:
        """A few words on each of this kind's own settings; none for one at its default."""
        return {}


@dataclass(frozen=True)
class Decoded(Experiment):
    decoder: Decoder
    ensemble: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        # The channel decides the metric, and the run decides the threads.
        decoder = decoder_for(self.code, self.decoder)
        if decoder.metric == "hamming" and not self.hamming:
            raise ValueError(f"decoder has metric='hamming', but {self.channel.label} is no BSC")
        metric = "hamming" if self.hamming else "euclidean"
        if decoder.metric != metric or not decoder.is_users:
            decoder = copy.copy(decoder)
            _checks.assign(decoder, metric=metric, threads=None)
        _checks.assign(self, decoder=decoder, ensemble=_checks.flag("ensemble", self.ensemble))

    @property
    def in_python(self) -> bool:
        return super().in_python or self.decoder.is_users

    @property
    def details(self) -> dict[str, str]:
        return {"ensemble": "" if self.ensemble else "one fixed key"}


@dataclass(frozen=True)
class FixedExperiment(Decoded):
    kind = "simulate"

    bit_errors: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.assign(self, bit_errors=_checks.flag("bit_errors", self.bit_errors))


@functools.lru_cache(maxsize=8)
def _attempts(code: SpinalCode, every: str | int, limit: int) -> NDArray[np.int32]:
    if every == "subpass":
        steps = [len(subpass) for subpass in code.settled_schedule.subpasses(code.segments)]
    else:
        steps = [every if isinstance(every, int) else code.symbols_per_pass]
    counts = np.cumsum(np.tile(np.array(steps, np.int64), limit // sum(steps) + 1))
    return np.append(counts[counts < limit], limit).astype(np.int32)


@dataclass(frozen=True)
class RatelessExperiment(Decoded):
    """`symbols` is the limit at which a frame is given up."""

    kind = "rateless"

    every: str | int
    crc: int | None
    candidates: int
    max_undetected: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.every, str):
            every = _checks.choice("every, if not a number,", self.every, ("subpass", "pass"))
            _checks.assign(self, every=every)
        else:
            _checks.assign(self, every=_checks.integer("every", self.every, 1, MAX_SYMBOLS))
        candidates = check_candidates(self.decoder, self.candidates)
        limit = max_undetected_for(self.decoder, self.max_undetected, candidates)
        if self.crc is None and candidates > 1:
            raise ValueError(f"candidates={candidates} needs a crc to choose among them")
        crc = None if self.crc is None else crc_for(self.code.n, self.crc).width
        _checks.assign(self, candidates=candidates, crc=crc, max_undetected=limit)

    @property
    def fixed_length(self) -> None:
        return None

    @property
    def payload(self) -> int:
        return self.code.n - (self.crc or 0)

    @property
    def attempts(self) -> NDArray[np.int32]:
        """The symbol counts at which the receiver decodes. The last is the limit."""
        return _attempts(self.code, self.every, self.symbols)

    @property
    def details(self) -> dict[str, str]:
        rules = [f"CRC-{self.crc}"] if self.crc else []
        if self.max_undetected:
            rules.append(f"max_undetected={self.max_undetected:g}")
        stop = " and ".join(rules) or "the message"
        return super().details | {
            "stop": f"stop on {stop}",
            "every": "" if self.every == "subpass" else f"every={self.every}",
            "candidates": f"{self.candidates} candidates" if self.candidates > 1 else "",
        }


@dataclass(frozen=True)
class EnsembleExperiment(Experiment):
    kind = "ensemble_fer"

    step: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.assign(self, step=_checks.real("step", self.step, 0.005, 0.5))
