"""Sharing a frame's symbols among its segments so as to suit a real decoder."""

from __future__ import annotations

import contextlib
import itertools
import math
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from ... import _checks
from ..._checks import Floats
from ..._records import Search
from ..._runtime import on_one_blas_thread, thread_count
from ...channels import Channel, Seed, check_link
from ...code import SpinalCode, symbols_by_segment
from ...decoders import AdaptiveDecoder, Caller, Decoder, SearchBudgetError, copying_caller_for
from ...noise import NoiseOptions, axis_name
from ...results.experiments import FixedExperiment
from ...results.points import MAX_FRAMES
from ...schedules import Listed
from ...theory.allocation import interleaved
from ..fixed import simulate
from ..progress import Bar
from ..sweep import unrecorded
from . import error_model
from .error_model import Counts

MAX_SEGMENTS = 2**14
# The model's widths over the decoder's own, in the order in which they win a tie. A search
# that widens is quicker on a schedule made for a narrow one.
FIXED_WIDTHS = (1, 1 / 4, 4, 1 / 16, 16)
WIDENING_WIDTHS = (1 / 16, 1 / 4, 1)
UNKNOWN_WIDTH = 4096  # for a decoder that has none
MODEL_SHARE = 0.5  # of the time, at most
FIRST_FRAMES = 64
ENOUGH_ERRORS = 400


class Shape(NamedTuple):
    """No symbols for the first `head` segments, `tail` for the last, and a slope between."""

    head: int
    tail: int
    tilt: int  # percent more symbols at the end of the slope than in its middle

    def fits(self, segments: int, symbols: int) -> bool:
        return 0 <= self.head < segments - 1 and 1 <= self.tail <= symbols and abs(self.tilt) < 100

    def counts(self, segments: int, symbols: int) -> Counts:
        slope = np.cumsum(100 + self.tilt * np.linspace(-1, 1, segments - 1 - self.head))
        body = np.diff(np.round(slope / slope[-1] * (symbols - self.tail)), prepend=0)
        return np.concatenate([np.zeros(self.head), body, [self.tail]]).astype(np.int64)


def _best_counts(
    model: error_model.BeamModel, segments: int, symbols: int, deadline: float
) -> Counts:
    """A pattern search. Shapes change in pairs too, since a longer head feeds the tail."""
    shape = Shape(0, max(1, symbols // segments), 0)
    rates = {shape: model(shape.counts(segments, symbols))}
    stride = 1 << max(3, (symbols // 8).bit_length())
    while stride:
        steps = (max(1, stride * segments // symbols // 2), stride, min(4 * stride, 32))
        centre = shape
        for signs in itertools.product((0, 1, -1), repeat=3):
            other = Shape(
                *(at + sign * by for at, sign, by in zip(centre, signs, steps, strict=True))
            )
            if other not in rates and other.fits(segments, symbols) and time.monotonic() < deadline:
                rates[other] = model(other.counts(segments, symbols))
                shape = other if rates[other] < 0.999 * rates[shape] else shape
        stride //= 2 if shape == centre else 1
    return shape.counts(segments, symbols)


def _proposals(
    decoder: Decoder, symbols: int, samples: Floats, deadline: float
) -> Iterator[Counts]:
    """The model's best counts for widths around the decoder's, since it is only a model."""
    code, search = decoder.code, Search(kind="ml") if decoder._is_users else decoder._core_search
    width = min(search.width << code.n * (search.depth - 1) // code.segments, 2**24)
    width = UNKNOWN_WIDTH if search.kind == "ml" else width
    laws = list(map(error_model.information_laws, samples))
    factors = WIDENING_WIDTHS if search.weighs else FIXED_WIDTHS
    for factor in factors if code.segments > 1 else ():
        models = [error_model.BeamModel(code, law, max(1, width * factor)) for law in laws]
        counts = _best_counts(models[1], code.segments, symbols, deadline)
        if time.monotonic() >= deadline:
            yield counts
            return
        closest = models[int(np.argmin([model(counts) for model in models]))]
        yield min(counts, _best_counts(closest, code.segments, symbols, deadline), key=closest)


@dataclass
class _Entry:
    """A schedule in the race, and its errors in the frames that all have had."""

    schedule: Listed
    errors: int = 0


def _behind(errors: int, least: int, deviations: float) -> bool:
    return errors - least > deviations * math.sqrt(errors + least)


def _leader(entries: list[_Entry]) -> _Entry:
    """The first entry that the counts do not speak against."""
    least = min(entry.errors for entry in entries)
    return next(entry for entry in entries if not _behind(entry.errors, least, 1.5))


def _race(
    entries: list[_Entry], caller: Caller, frames: int, deadline: float, bar: Bar, **run: Any
) -> Listed:
    """Give all the same frames, in ever longer rounds, and drop those that fall behind."""
    done, began = 0, time.monotonic()
    decoder = caller.decoder
    while len(entries) > 1 and done < frames and _leader(entries).errors < ENOUGH_ERRORS:
        more, survivors = min(max(FIRST_FRAMES, done // 2), frames - done), []
        for entry in entries:
            if (seconds := deadline - time.monotonic()) <= 0:
                return _leader(entries).schedule
            with warnings.catch_warnings():  # a proposal that prunes blindly simply loses
                warnings.simplefilter("ignore", _checks.ScheduleWarning)
                entrant = caller.for_code(replace(decoder.code, schedule=entry.schedule)).decoder
            with contextlib.suppress(SearchBudgetError):
                result = simulate(
                    entrant.code,
                    decoder=cast(Decoder, entrant),
                    frames=more,
                    first_frame=done,
                    max_seconds=max(seconds, 0.1),
                    progress=False,
                    **run,
                )
                if result.frames.sum() < more:
                    return _leader(entries).schedule
                survivors.append(_Entry(entry.schedule, entry.errors + int(result.errors[0])))
            share = max(done / frames, (time.monotonic() - began) / (deadline - began))
            bar.show(share, f"{len(entries)} schedules, {done:,} frames each")
        if not survivors:
            raise decoder._over_budget()
        least = min(entry.errors for entry in survivors)
        entries = [entry for entry in survivors if not _behind(entry.errors, least, 2.5)]
        done += more
    return _leader(entries).schedule


def design_schedule(
    code: SpinalCode,
    channel: Channel,
    passes: int | None = None,
    snr_db: float | None = None,
    *,
    symbols: int | None = None,
    sigma: float | None = None,
    crossover: float | None = None,
    ebn0_db: float | None = None,
    decoder: Decoder | None = None,
    frames: int = 50_000,
    max_seconds: float = 90,
    rng: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Listed:
    """The share of symbols among the segments with which `decoder` fails least, as one pass.

    A model of the search proposes a few schedules. They and the code's own then race in
    `simulate`, with the real decoder and channel. The result is good, not proven best.

    Args:
        code, channel: The `SpinalCode`, and the `Channel` that it is sent over.
        passes, symbols: The frame's length. Give one.
        snr_db, sigma, crossover, ebn0_db: The one noise level to design for.
        decoder: `AdaptiveDecoder(code)` by default. Build it again for the new code.
        frames: The most frames for each schedule in the race.
        max_seconds: Return the best so far after about this long.
        rng: One seed gives one schedule, on any number of threads, unless the time runs out.
        threads, progress: As in `simulate`.

    Returns:
        A `Listed` schedule, whose one pass is the whole frame.

    Raises:
        ValueError: If an argument is out of its range, or the decoder is for another code.

    Example:
        >>> from spinal import AWGN, BeamDecoder, SpinalCode, design_schedule
        >>> code = SpinalCode(n=32, k=2, c=4)
        >>> beam = BeamDecoder(code, width=16)
        >>> schedule = design_schedule(code, AWGN(), 3, snr_db=5, decoder=beam, frames=2000, rng=1)
        >>> len(schedule.order), schedule.order.count(15) > 3
        (48, True)
    """
    began = time.monotonic()
    check_link(code, channel)
    if code.segments > MAX_SEGMENTS:
        raise ValueError(f"n / k must be at most {MAX_SEGMENTS} to design, not {code.segments}")
    symbols = code.length(passes=passes, symbols=symbols, least=1)
    decoder = AdaptiveDecoder(code) if decoder is None else decoder
    experiment = FixedExperiment(code, channel, symbols, decoder, True, False)
    noise = NoiseOptions(snr_db, sigma, crossover, ebn0_db)
    noise_levels = noise.levels(code, channel, symbols, experiment.distance.simulated)
    if noise_levels.size != 1:
        raise ValueError(f"a schedule is designed for one noise level, not for {noise_levels.size}")
    frames = _checks.integer("frames", frames, 1, MAX_FRAMES // 2)
    seconds = _checks.real("max_seconds", max_seconds, 0, 1e12, exclusive=True)
    thread_count(threads)
    generator = _checks.generator(rng)

    caller = Caller(experiment.decoder)
    if experiment.decoder._is_users:
        noise_told = experiment.noise_at(noise_levels.item())
        caller = copying_caller_for(experiment.decoder, symbols, noise_told)

    def design() -> Listed:
        proposals = []
        samples = error_model.densities(
            code, channel, noise_levels.item(), generator, experiment.scored
        )
        for counts in _proposals(decoder, symbols, samples, began + MODEL_SHARE * seconds):
            proposals.append(counts)
            bar.show(0, f"{len(proposals)} schedules proposed")
        proposals.append(symbols_by_segment(code, symbols))
        schedules = dict.fromkeys(Listed(interleaved(counts).tolist()) for counts in proposals)
        return _race(
            list(map(_Entry, schedules)),
            caller,
            frames,
            began + seconds,
            bar,
            channel=channel,
            symbols=symbols,
            rng=int(generator.integers(2**53)),
            threads=threads,
            **{axis_name(channel): noise_levels.item()},
        )

    with contextlib.closing(Bar(progress, "design")) as bar:
        return unrecorded(lambda: on_one_blas_thread(design))
