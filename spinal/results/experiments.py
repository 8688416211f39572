"""What was simulated: everything but the noise level, the seed and the stopping rules."""

from __future__ import annotations

import contextlib
import copy
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._extending import Saved, called, detached, overridden
from .._extending.identity import Probe, summary
from .._metrics import EUCLIDEAN, HAMMING, LIKELIHOOD, Distance, Noise
from ..channels import Channel, check_link
from ..code import SpinalCode
from ..crc import crc_for
from ..decoders import (
    Decoder,
    MLDecoder,
    StoppingRule,
    check_candidates,
    decoder_for,
    max_undetected_for,
)
from ..decoders.trials import probe_of
from ..schedules import MAX_SYMBOLS

# Python draws whole blocks of frames, each from its own generator, so that a frame does not depend
# on how the work is split. A block's size thus fixes a seed's counts, and must never change.
BLOCK_SYMBOLS = 2**15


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
        return {"channel": self.channel._stand_in(self._probe, self.scored)}

    def _probe(self) -> Probe:
        """What a user's channel gives for one block of frames, in much noise and in little."""
        found: Probe = {}
        inputs = self.distance.inputs
        points = self.code.points[np.linspace(0, 2**self.code.c - 1, 4).astype(int)]
        with contextlib.suppress(Exception), np.errstate(all="ignore"):  # the run reports faults
            for level in (0.2, 0.01) if self.hamming else (0, 30):
                _, y, h = next(self.samples(level, np.random.default_rng(0)))
                where = f"at {self.distance.axis}={level}"
                found |= {f"y {where}": summary(y), f"h {where}": summary(h)}
                if self.scored and overridden(self.channel, "log_likelihood"):
                    given = inputs(y)[..., None], h[..., None], inputs(points)
                    noise = self.noise_at(level).value
                    logs = called(detached(self.channel), "log_likelihood", *given, noise)
                    ratios = np.diff(np.nan_to_num(logs).clip(-1e9))
                    found[f"likelihood {where}"] = summary(np.arcsinh(ratios))
        return found

    @property
    def scored(self) -> bool:
        """Whether messages are ranked by the channel's likelihood."""
        return False

    @property
    def fixed_length(self) -> int | None:
        """The symbols that every frame takes, which Eb/N0 needs."""
        return self.symbols

    @property
    def distance(self) -> Distance:
        """The channel's own metric, which also says what a level of noise means."""
        return self.channel._metric

    @property
    def hamming(self) -> bool:
        return self.distance is HAMMING

    def noise_at(self, noise_level: float) -> Noise:
        """A level as channels and decoders take it."""
        return self.distance.noise_at(noise_level, self.channel.omega * self.code.variance)

    @property
    def block(self) -> int:
        """The frames that Python draws at once. A power of two ends with a seed's last frame."""
        return 1 << (max(1, BLOCK_SYMBOLS // self.symbols).bit_length() - 1)

    def samples(
        self, noise_level: float, rng: np.random.Generator, whole: bool = False
    ) -> Iterator[tuple[NDArray[Any], NDArray[Any], NDArray[Any]]]:
        """x, y and h of block after block, by a copy of the `source` or the `whole` channel."""
        channel = detached(self.channel if whole else self.source)
        noise = self.noise_at(noise_level)
        points = np.random.default_rng(1)
        while True:
            x = points.choice(self.code.points, (self.block, self.symbols))
            y, h = self.distance.sent_through(self.code, channel, x.copy(), noise, rng)
            yield x, y, np.ones(x.shape) if h is None else h

    def _settled(self, decoder: Decoder) -> Decoder:
        """The channel decides between the two distances, and the run decides the threads."""
        decoder = decoder_for(self.code, decoder)
        if decoder.metric == HAMMING.name and not self.hamming:
            raise ValueError(f"decoder has metric='hamming', but {self.channel.label} is no BSC")
        metric = LIKELIHOOD.name if self.scored else self.distance.name
        if decoder.metric != metric or not decoder._is_users:
            decoder = copy.copy(decoder)
            _checks.assign(decoder, metric=metric, threads=None)
        return decoder

    @property
    def source(self) -> Channel:
        return self.channel._source[0]

    @property
    def details(self) -> dict[str, str]:
        """A few words on each of this kind's own settings; none for one at its default."""
        return {"metric": ("likelihood metric" if self.scored else "")}


@dataclass(frozen=True)
class Decoded(Experiment):
    decoder: Decoder
    ensemble: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        ensemble = _checks.flag("ensemble", self.ensemble)
        _checks.assign(self, decoder=self._settled(self.decoder), ensemble=ensemble)

    @functools.cached_property
    def stand_ins(self) -> dict[str, Any]:
        symbols = self.fixed_length or min(self.symbols, 3 * self.code.symbols_per_pass)
        tried = self.decoder, symbols, getattr(self, "candidates", 1), self.ensemble
        return super().stand_ins | {"decoder": self.decoder._stand_in(lambda: probe_of(*tried))}

    @property
    def scored(self) -> bool:
        return self.decoder.metric == LIKELIHOOD.name

    @property
    def details(self) -> dict[str, str]:
        return super().details | {"ensemble": "" if self.ensemble else "one fixed key"}

    def stopping_rule(self, decoder: Decoder) -> StoppingRule:
        return StoppingRule.of(decoder)


@dataclass(frozen=True)
class FixedExperiment(Decoded):
    kind = "simulate"

    bit_errors: bool

    attempts = None  # there is one, and no rule for stopping

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.assign(self, bit_errors=_checks.flag("bit_errors", self.bit_errors))


DEFAULT_PASSES = 128  # after which a link gives a frame up
Every = str | int | tuple[int, ...]


def checked_every(every: Any) -> Every:
    """A word, a step, or the rising symbol counts at which to decode."""
    if isinstance(every, str):
        return _checks.choice("every, if not a number,", every, ("subpass", "pass"))
    _checks.at_most("every", every, MAX_SYMBOLS)
    if not isinstance(every, list | tuple | range) and np.ndim(every) == 0:
        return _checks.integer("every", every, 1, MAX_SYMBOLS)
    if not isinstance(every, range) and any(np.ndim(item) for item in every):
        raise ValueError(
            "every must be one list of symbol counts. best_times gives a list for each point, so "
            "take that of one point, as in every=result.best_times(round_trip)[0]."
        )
    times = _checks.whole_array("every", every, MAX_SYMBOLS)
    if not len(times) or (np.diff(times, prepend=0) <= 0).any():
        raise ValueError(
            f"every must list rising symbol counts from 1 on, not {_checks.show(every)}"
        )
    return tuple(times.tolist())


@functools.lru_cache(maxsize=8)
def decoding_times(code: SpinalCode, every: Every, limit: int) -> NDArray[np.int32]:
    """The symbol counts at which a receiver decodes. The last is the limit."""
    if isinstance(every, tuple):
        counts = np.array(every)
    else:
        steps = [every if isinstance(every, int) else code.symbols_per_pass]
        if every == "subpass":
            steps = [len(subpass) for subpass in code._settled_schedule.subpasses(code.segments)]
        counts = np.cumsum(np.tile(np.array(steps, np.int64), limit // sum(steps) + 1))
    times = np.append(counts[counts < limit], limit).astype(np.int32)
    times.flags.writeable = False  # every later call gets this very array
    return times


@dataclass(frozen=True)
class RatelessExperiment(Decoded):
    """`symbols` is the limit at which a frame is given up."""

    kind, bit_errors = "rateless", False

    every: Every
    crc: int | None
    candidates: int
    max_undetected: float | None = None
    assume_sent: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.assign(self, every=checked_every(self.every))
        if isinstance(self.every, tuple) and self.every[-1] > self.symbols:
            raise ValueError(
                f"every goes on to {self.every[-1]} symbols, beyond the limit of {self.symbols}"
            )
        candidates = check_candidates(self.decoder, self.candidates)
        limit = max_undetected_for(self.decoder, self.max_undetected, candidates)
        if self.crc is None and candidates > 1:
            raise ValueError(f"candidates={candidates} needs a crc to choose among them")
        crc = None if self.crc is None else crc_for(self.code.n, self.crc).width
        _checks.assign(self, candidates=candidates, crc=crc, max_undetected=limit)
        # Only a limit on wrong messages asks for evidence.
        _checks.assign(self, assume_sent=_checks.flag("assume_sent", self.assume_sent) or not limit)

    @property
    def genie(self) -> bool:
        """Whether the link stops on the true message."""
        return not (self.crc or self.max_undetected)

    def stopping_rule(self, decoder: Decoder) -> StoppingRule:
        settings = self.crc or 0, self.candidates, self.max_undetected, self.assume_sent
        return StoppingRule.of(decoder, *settings)

    @functools.cached_property
    def stand_ins(self) -> dict[str, Any]:
        """A rate's interval must know how long a user's fades last, also in a loaded result."""
        found = super().stand_ins
        saved = found["channel"]._source[0]
        if isinstance(saved, Saved) and not isinstance(self.source, Saved):
            with contextlib.suppress(Exception):  # any fault is for the run itself to report
                measured = replace(saved.description, fade_length=self._measured_coherence())
                _checks.assign(saved, description=measured)
        return found

    def _measured_coherence(self) -> int:
        """A mean over t symbols varies as one over t / coherence independent ones does."""
        blocks = self.samples(0.01 if self.hamming else 20, np.random.default_rng(0))
        gains = abs(np.vstack([h for *_, h in itertools.islice(blocks, -(-8 // self.block))]))
        if gains.std() <= 1e-9 * gains.mean():
            return 1
        return max(1, int(self.symbols * gains.mean(1).var() / gains.var()))

    @property
    def fixed_length(self) -> None:
        return None

    @property
    def payload(self) -> int:
        return self.code.n - (self.crc or 0)

    @property
    def attempts(self) -> NDArray[np.int32]:
        """The symbol counts at which the receiver decodes. The last is the limit."""
        return decoding_times(self.code, self.every, self.symbols)

    @property
    def details(self) -> dict[str, str]:
        rules = [f"CRC-{self.crc}"] if self.crc else []
        if self.max_undetected:
            rules.append(f"max_undetected={self.max_undetected:g}")
        stop = " and ".join(rules) or "the message (genie)"
        every = _checks.show(list(self.every)) if isinstance(self.every, tuple) else self.every
        return super().details | {
            "stop": f"stop on {stop}",
            "assume_sent": "" if self.assume_sent else "message not assumed",
            "every": "" if self.every == "subpass" else f"every={every}",
            "candidates": f"{self.candidates} candidates" if self.candidates > 1 else "",
        }


@dataclass(frozen=True)
class EnsembleExperiment(Experiment):
    kind = "ensemble_fer"

    step: float
    metric: str = "euclidean"  # which on the BSC stands for the Hamming distance
    collisions: bool = False
    collisions_stated: bool = field(default=False, compare=False)  # see `migrations.in_step`
    decoder: Decoder | None = None  # or else ML

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "collisions", "collisions_stated":
            _checks.assign(self, **{name: _checks.flag(name, getattr(self, name))})
        _checks.assign(self, step=_checks.real("step", self.step, 0.005, 0.5))
        metrics = dict.fromkeys([EUCLIDEAN.name, self.distance.name, LIKELIHOOD.name])
        scored = _checks.choice("metric", self.metric, metrics) == LIKELIHOOD.name
        decoder = None if self.decoder is None else decoder_for(self.code, self.decoder)
        scored |= decoder is not None and decoder.metric == LIKELIHOOD.name
        _checks.assign(self, metric=(LIKELIHOOD if scored else EUCLIDEAN).name)
        if decoder is not None and decoder._is_users:
            raise ValueError(
                f"ensemble_fer plants competitors in the tree that a decoder searches, so it takes "
                f"only the built-in ones. For {type(decoder).__name__}, count with simulate."
            )
        decoder = decoder and self._settled(decoder)
        _checks.assign(self, decoder=None if isinstance(decoder, MLDecoder) else decoder)

    @functools.cached_property
    def stand_ins(self) -> dict[str, Any]:
        return super().stand_ins | ({"decoder": self.decoder} if self.decoder else {})

    @property
    def scored(self) -> bool:
        return self.metric == LIKELIHOOD.name

    @property
    def details(self) -> dict[str, str]:
        return super().details | {"collisions": "" if self.collisions else "no collisions"}
