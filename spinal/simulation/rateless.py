"""Monte Carlo of a link that sends until the receiver succeeds."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .. import _checks
from ..channels import Channel, Seed, check_link
from ..code import SpinalCode
from ..decoders import BeamDecoder, Decoder
from ..noise import NoiseOptions
from ..results.experiments import DEFAULT_PASSES, RatelessExperiment, checked_every
from ..results.files import PathLike
from ..results.rateless import RatelessResult
from ..schedules import MAX_SYMBOLS
from ._routes import route_for
from .cautions import warn_of_unheard_segments
from .options import Options
from .rules import Rules
from .run import OnPoint
from .sweep import sweep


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
    every: str | int | ArrayLike = "subpass",
    crc: int | None = None,
    candidates: int = 1,
    max_undetected: float | None = None,
    assume_sent: bool = True,
    genie: bool = False,
    check: bool = True,
    count_nodes: bool = False,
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

    An error is a frame that is given up or wrongly accepted.

    Args:
        code, channel: The `SpinalCode`, and the `Channel` that it is sent over.
        snr_db, sigma, crossover: The points. Give one; the BSC takes `crossover`.
        frames: The most frames for a point.
        passes, symbols: The limit at which a frame is given up; 128 passes by default.
        decoder: `BeamDecoder(code)` by default.
        ensemble: Draw a fresh hash key for every frame. If false, use `code.key`.
        every: Decode after every "subpass", every "pass", or every so many symbols; or at each of a
            list of rising symbol counts, whose last is the limit unless one is given.
        crc: The last so many bits of the `n` are a `CRC`, and the receiver stops when it matches.
        candidates: How many of the best messages the CRC is tried on.
        max_undetected: Stop once the chance that the best message is wrong is at most this. With a
            `crc` as well, both must agree.
        assume_sent: As in `Receiver`. It is true here, since the simulator always sends a message.
        genie: Stop on the true message, which no real receiver knows. Such a link can beat the
            capacity. It is needed if neither `crc` nor `max_undetected` is given.
        check: If false, run even where the noise is not what `max_undetected` takes it for.
        count_nodes: Also count the nodes that the receiver searches, over all of its attempts.
        max_errors: End a point at exactly this many errors.
        max_seconds, min_fer, rng, first_frame: As in `simulate`.
        threads, executor, progress, checkpoint, label, on_point: As in `simulate`.

    Returns:
        A `RatelessResult`.

    Raises:
        ValueError: If an argument is out of its range, the decoder is for another code, nothing
            says when to stop, or `max_undetected` would not hold on this channel.
        ResultFileError: If the checkpoint is damaged, or from another experiment.
        Interrupted: On Ctrl-C, with the work so far.

    Example:
        >>> from spinal import AWGN, SpinalCode, Strided, simulate_rateless
        >>> code = SpinalCode(n=64, k=4, c=6, schedule=Strided())
        >>> result = simulate_rateless(code, AWGN(), snr_db=10, frames=100, crc=16, rng=1)
        >>> bool(1.1 < result.rate[0] < result.capacity[0])
        True
    """
    check_link(code, channel)
    times = checked_every(every)
    if passes is None and symbols is None:
        usual = min(DEFAULT_PASSES * code.symbols_per_pass, MAX_SYMBOLS)
        symbols = times[-1] if isinstance(times, tuple) else usual
    experiment = RatelessExperiment(
        code,
        channel,
        code.length(passes=passes, symbols=symbols, least=1),
        BeamDecoder(code) if decoder is None else decoder,
        ensemble,
        times,
        crc,
        candidates,
        max_undetected,
        assume_sent,
    )
    if _checks.flag("genie", genie) != experiment.genie:
        raise ValueError(
            "genie=True stops on the true message, so it takes no crc and no max_undetected"
            if genie
            else "nothing says when to stop. Give max_undetected= (--max-undetected) or crc= "
            "(--crc). Or pass genie=True (--genie) to stop on the true message, which no real "
            "receiver knows, and which can beat the capacity."
        )
    # Elsewhere the receiver's risks are not the chances of its errors.
    sums_risks = bool(
        _checks.flag("check", check) and experiment.max_undetected and not experiment.crc
    )
    result = sweep(
        RatelessResult,
        experiment,
        lambda noise_levels: route_for(
            experiment, noise_levels, count_nodes, sums_risks=sums_risks
        ),
        NoiseOptions(snr_db=snr_db, sigma=sigma, crossover=crossover),
        Rules(frames, max_errors, None, max_seconds, min_fer),
        Options(rng, first_frame, threads, executor, progress, checkpoint, label, on_point),
        count_nodes=count_nodes,
        in_passes=passes is not None,
        check=check,
    )
    warn_of_unheard_segments(result)
    return result
