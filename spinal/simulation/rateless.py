"""Monte Carlo of a link that sends until the receiver succeeds."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from ..channels import Channel, Seed, check_link
from ..code import SpinalCode
from ..decoders import BeamDecoder, Decoder
from ..noise import Noise
from ..results.experiments import RatelessExperiment
from ..results.files import PathLike
from ..results.rateless import RatelessResult
from ..results.tallies import RatelessTally, Tally
from ..schedules import MAX_SYMBOLS
from .chunks import Chunk, histogram
from .rules import Rules
from .run import OnPoint
from .sweep import Options, sweep

DEFAULT_PASSES = 128


def options(experiment: RatelessExperiment) -> dict[str, Any]:
    """What makes `Chunk.decode` a rateless receiver."""
    return {
        "attempts": experiment.attempts,
        "wanted": experiment.candidates,
        "max_undetected": experiment.max_undetected,
    }


def measure(chunk: Chunk) -> list[Tally]:
    outcome, used, capped = chunk.decode(**options(chunk.experiment))
    delivered, undetected = histogram(used[outcome == 0]), histogram(used[outcome == 1])
    return [RatelessTally(len(outcome), delivered, undetected, int((outcome == 2).sum()), **capped)]


def simulate_rateless(
    code: SpinalCode,
    channel: Channel,
    snr_db: ArrayLike | None = None,
    frames: int = 1000,
    *,
    passes: int | None = None,
    symbols: int | None = None,
    sigma: ArrayLike | None = None,
    crossover: ArrayLike | None = None,
    decoder: Decoder | None = None,
    ensemble: bool = True,
    every: str | int = "subpass",
    crc: int | None = None,
    candidates: int = 1,
    max_undetected: float | None = None,
    max_errors: int | None = None,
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
) -> RatelessResult:
    """Send each frame's symbols until it is decoded, and measure the rate.

    Args:
        passes, symbols: The limit at which a frame is given up; 128 passes by default.
        decoder: `BeamDecoder(code)` by default.
        every: Decode after every "subpass", every "pass", or every so many symbols.
        crc: With 16 or 32, the last bits of the `n` are a CRC, and the receiver stops when
            it matches.
        candidates: How many of the best messages the CRC is tried on.
        max_undetected: Stop once the chance that the best message is wrong is at most this.
            With a `crc` as well, both must agree. With neither, the link stops on the true
            message, which no real receiver knows.

    The other arguments are those of `simulate`. An error is a frame given up or wrongly
    accepted.

    >>> from spinal import AWGN, Strided
    >>> code = SpinalCode(n=64, k=4, c=6, schedule=Strided())
    >>> result = simulate_rateless(code, AWGN(), snr_db=10, frames=100, rng=1)
    >>> bool(1.4 < result.rate[0] < result.capacity[0])
    True
    """
    check_link(code, channel)
    if passes is None and symbols is None:
        symbols = min(DEFAULT_PASSES * code.symbols_per_pass, MAX_SYMBOLS)
    experiment = RatelessExperiment(
        code,
        channel,
        code.length(passes=passes, symbols=symbols, least=1),
        BeamDecoder(code) if decoder is None else decoder,
        ensemble,
        every,
        crc,
        candidates,
        max_undetected,
    )
    return sweep(
        RatelessResult,
        experiment,
        measure,
        Noise(snr_db=snr_db, sigma=sigma, crossover=crossover),
        Rules(frames, max_errors, None, max_seconds, min_fer),
        Options(rng, first_frame, threads, executor, progress, checkpoint, label, on_point),
    )
