"""Monte Carlo at a fixed number of symbols."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from ..channels import Channel, Seed, check_link
from ..code import SpinalCode
from ..decoders import Decoder, MLDecoder
from ..noise import NoiseOptions
from ..results.experiments import FixedExperiment
from ..results.files import PathLike
from ..results.fixed import SimulationResult
from ._routes import route_for
from .options import Options
from .rules import Rules
from .run import OnPoint
from .sweep import sweep

FASTER_THAN_ML = (
    "The default decoder is exact ML. decoder=spinal.AdaptiveDecoder(code) (--decoder adaptive) "
    "is far faster and nearly as good, and spinal.ensemble_fer (spinal exact) gives the ML error "
    "rate without decoding. To go on with exact ML unwarned, name it as the decoder."
)


def simulate(
    code: SpinalCode,
    channel: Channel,
    passes: int | None = None,
    snr_db: ArrayLike | None = None,
    frames: int = 10**6,
    *,
    symbols: int | None = None,
    sigma: ArrayLike | None = None,
    crossover: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    decoder: Decoder | None = None,
    ensemble: bool = True,
    bit_errors: bool = False,
    count_nodes: bool = False,
    max_errors: int | None = None,
    max_seconds: float | None = None,
    min_fer: float | None = None,
    rng: Seed = None,
    first_frame: int = 0,
    threads: int | None = None,
    device: str = "cpu",
    executor: Any = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    label: str | None = None,
    on_point: OnPoint | None = None,
) -> SimulationResult:
    """Count the frames that are decoded wrongly at each noise level.

    Args:
        code, channel: The `SpinalCode`, and the `Channel` that it is sent over.
        passes, symbols: How much of the stream is sent. Give one.
        snr_db, ebn0_db, sigma, crossover: The points. Give one; the BSC takes `crossover`.
        frames: The most frames for a point.
        decoder: Exact ML by default, with one warning if that is going to take hours. Where
            the noise is not Gaussian, ML needs `MLDecoder(code, metric="likelihood")`.
        ensemble: Draw a fresh hash key for every frame, as the bound assumes. If false, use
            `code.key`.
        bit_errors: Also count wrong bits, wrong segments, and where each frame first goes wrong.
        count_nodes: Also count the nodes that the decoder searches. Exact ML then searches every
            frame in full, which takes longer.
        max_errors: End a point at exactly this many errors.
        max_seconds: End the whole call after about this long.
        min_fer: Skip the points with less noise than one whose error rate is below this.
        rng: A seed, a list of integers or a NumPy Generator. One seed gives the same counts on any
            number of threads or workers.
        first_frame: Where in the seed's stream of frames to begin.
        threads: By default every core allowed, or 1 per task with an `executor`.
        device: "cuda", or "cuda:1" and so on, counts on that GPU, with the same counts. It takes
            exact ML and plain beams, on the channels that the core draws, and needs CuPy.
        executor: A `concurrent.futures.Executor` or a Dask `Client`.
        progress: By default, long runs show a bar in a terminal or a notebook.
        checkpoint: A file that is kept current. The same call continues from it. A folder gets one
            file for each experiment and seed; it must exist, or its name end in a separator.
        label: A name for tables and legends.
        on_point: Called with the result so far, each time that a point ends.

    Returns:
        A `SimulationResult`.

    Raises:
        ValueError: If an argument is out of its range, the decoder is for another code, or a GPU
            cannot take the job.
        SearchBudgetError: If exact ML runs out of nodes, after the other points have run.
        ResultFileError: If the checkpoint is damaged, or from another experiment.
        Interrupted: On Ctrl-C, with the work so far.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, simulate
        >>> result = simulate(SpinalCode(8, 2, 8), Rayleigh(), passes=6, snr_db=[0, 10], rng=1)
        >>> result.fer.round(2)
        array([0.36, 0.01])
    """
    check_link(code, channel)
    experiment = FixedExperiment(
        code,
        channel,
        code.length(passes=passes, symbols=symbols, least=1),
        MLDecoder(code) if decoder is None else decoder,
        ensemble,
        bit_errors,
    )
    return sweep(
        SimulationResult,
        experiment,
        lambda noise_levels: route_for(experiment, noise_levels, count_nodes, device),
        NoiseOptions(snr_db, sigma, crossover, ebn0_db),
        Rules(frames, max_errors, None, max_seconds, min_fer),
        Options(rng, first_frame, threads, executor, progress, checkpoint, label, on_point),
        advice=FASTER_THAN_ML if decoder is None else None,
        count_nodes=count_nodes,
        in_passes=passes is not None,
    )
