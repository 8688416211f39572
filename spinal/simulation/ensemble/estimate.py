"""The true error rate, averaged over hashes, where it is too low to count."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from ... import _checks
from ...channels import Channel, Seed, check_link
from ...code import SpinalCode
from ...decoders import Decoder
from ...noise import NoiseOptions, axis_name
from ...results.ensemble import EnsembleResult
from ...results.experiments import EnsembleExperiment
from ...results.files import PathLike
from ..options import Options
from ..rules import Rules
from ..run import OnPoint
from ..sweep import sweep
from .route import route_for


def _warn_if_unresolved(result: EnsembleResult) -> None:
    unresolved = [point for point in result.points if point.tally.unresolved]
    if unresolved:
        where = ", ".join(f"{point.level:g}" for point in unresolved)
        why = (
            "It draws plain frames on this channel, and rare ones that it has not met may carry "
            "the mean. Raise frames to about 10 / the error rate."
            if result.decoder is None
            else "A few frames carry the whole sum, so rarer ones may be missing. Raise frames."
        )
        _checks.warn(
            f"ensemble_fer has no estimate at {axis_name(result.channel)}={where}, only an upper "
            f"limit. {why}"
        )


def ensemble_fer(
    code: SpinalCode,
    channel: Channel,
    passes: int | None = None,
    snr_db: ArrayLike | None = None,
    *,
    symbols: int | None = None,
    sigma: ArrayLike | None = None,
    crossover: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    decoder: Decoder | None = None,
    rtol: float | None = 0.02,
    frames: int = 10**6,
    step: float = 0.1,
    metric: str = "euclidean",
    collisions: bool = True,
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
) -> EnsembleResult:
    """The frame error rate of ML or of a real decoder, averaged over ideal hashes of `v` bits.

    For ML, each drawn frame's chance that some wrong path wins is computed backwards through the
    tree. A `decoder` is run on frames in which errors are common, and each error is weighted. So
    any length and any depth is within reach. The code's `hash` and `key` play no part.

    Gaussian noise with independent or block fades, and the BSC, are importance sampled. Other
    channels give plain frames, and an error rate below about 4 / `frames` is then NaN. They take
    no `decoder`.

    Args:
        code, channel: The `SpinalCode`, and the `Channel` that it is sent over.
        passes, symbols: How much of the stream is sent. Give one.
        snr_db, ebn0_db, sigma, crossover: The points. Give one; the BSC takes `crossover`.
        decoder: A `BeamDecoder` or an `AdaptiveDecoder`. None is exact ML.
        rtol: End a point once its standard error is this share of the estimate.
        frames: The budget for a point. `stopped` says which of the two ended it.
        step: For ML, the cost grid's step in nats. The grid's error shrinks as its square.
        metric: "euclidean" for the nearest message (on the BSC, by Hamming distance), or
            "likelihood" for the best one under the channel's `log_likelihood`.
        collisions: Count wrong paths whose spine rejoins the sent one. If false, `v` is endless.
        max_seconds, min_fer, rng, first_frame: As in `simulate`.
        threads, executor, progress, checkpoint, label, on_point: As in `simulate`.

    Returns:
        An `EnsembleResult`.

    Raises:
        ValueError: If an argument is out of its range, a likelihood is asked for and missing, or
            the decoder is the user's own or does not go with the channel.
        ResultFileError: If the checkpoint is damaged, or from another experiment.
        Interrupted: On Ctrl-C, with the work so far.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, ensemble_fer
        >>> result = ensemble_fer(SpinalCode(8, 2, 8, v=64), Rayleigh(), 6, snr_db=40, rng=1)
        >>> f"{result.fer[0]:.0e}", result.stopped
        ('1e-10', ['rtol'])
    """
    check_link(code, channel)
    length = code.length(passes=passes, symbols=symbols, least=1)
    experiment = EnsembleExperiment(code, channel, length, step, metric, collisions, True, decoder)
    if experiment.decoder and experiment.step != 0.1:
        raise ValueError("step is for the grid of the ML estimate, and a decoder's has no grid")
    result = sweep(
        EnsembleResult,
        experiment,
        lambda _: route_for(experiment),
        NoiseOptions(snr_db, sigma, crossover, ebn0_db),
        Rules(frames, None, rtol, max_seconds, min_fer),
        Options(rng, first_frame, threads, executor, progress, checkpoint, label, on_point),
        in_passes=passes is not None,
    )
    _warn_if_unresolved(result)
    return result
