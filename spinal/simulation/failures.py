"""Getting back the frames that a simulation decoded wrongly."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from .. import _checks
from .._checks import Bits
from .._runtime import on_one_blas_thread, thread_count
from ..channels import Channel
from ..code import SpinalCode
from ..decoders import Decoder
from ..noise import NoiseOptions, axis_name
from ..results import comparison
from ..results.base import Result
from ..results.experiments import Decoded
from ..results.points import Point
from ._routes import Counting, OnGpu, route_for
from .chunks import Chunk


@dataclass(frozen=True, eq=False)
class FailedFrame:
    """A frame that a simulation decoded wrongly, from `failed_frames`.

    Attributes:
        code: The code, with the frame's own key.
        message: The bits that were sent.
        y, h: What the receiver had when it stopped.
        seed, number: The frame's seed, and its place among that seed's frames.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, failed_frames, simulate
        >>> result = simulate(SpinalCode(n=8, k=2, c=8), Rayleigh(), 6, 0, frames=100, rng=1)
        >>> (frame,) = failed_frames(result)
        >>> frame.message.shape, frame.y.shape
        ((8,), (24,))
    """

    code: SpinalCode
    message: Bits
    y: NDArray[Any]
    h: NDArray[Any] | None
    seed: int
    number: int

    @property
    def key(self) -> int:
        """The frame's hash key."""
        return self.code.key


def failed_frames(
    result: Result[Any, Any],
    snr_db: float | None = None,
    *,
    sigma: float | None = None,
    crossover: float | None = None,
    ebn0_db: float | None = None,
    count: int = 1,
    channel: Channel | None = None,
    decoder: Decoder | None = None,
    threads: int | None = None,
    device: str = "cpu",
) -> list[FailedFrame]:
    """The first `count` frames of a point that failed, found by running the point again.

    Args:
        result: From `simulate` or `simulate_rateless`.
        snr_db, ebn0_db, sigma, crossover: The point. A result with only one needs none.
        count: The most frames wanted.
        channel, decoder: Your own, for a result from a file, which only describes them.
        threads, device: As in `simulate`. Any device finds the same frames.

    Returns:
        A list of `FailedFrame`.

    Raises:
        ValueError: If the result lacks that point, or was run with another channel or decoder.

    Example:
        >>> from spinal import MLDecoder, Rayleigh, SpinalCode, failed_frames, simulate
        >>> (frame,) = failed_frames(simulate(SpinalCode(8, 2, 8), Rayleigh(), 6, 10, 1000, rng=1))
        >>> bool((MLDecoder(frame.code).decode(frame.y, frame.h) != frame.message).any())
        True
    """
    saved = _checks.instance("result", result, Result).experiment  # type: ignore[type-abstract]
    if not isinstance(saved, Decoded):
        raise ValueError("result must be from simulate or simulate_rateless, which decode frames")
    count = _checks.integer("count", count, 1, 2**62)
    experiment = replace(saved, channel=channel or saved.channel, decoder=decoder or saved.decoder)
    if difference := comparison.differences(saved, experiment):
        raise ValueError(f"these are not what the result was run with: {difference}")
    point = _point_at(result, NoiseOptions(snr_db, sigma, crossover, ebn0_db))
    route = route_for(experiment, [point.level], device=device)
    chunk = Chunk(experiment, route, 0, thread_count(threads), result.stream_version, point.level)
    chunk.check_version()
    found = itertools.islice(_failures(chunk, route, point), min(count, point.tally.failures))
    return on_one_blas_thread(lambda: list(found))


def _point_at(result: Result[Any, Any], noise: NoiseOptions) -> Point[Any]:
    if len(result) == 1 and all(value is None for value in vars(noise).values()):
        return result.points[0]
    noise_levels = (
        noise.levels(result.code, result.channel, result.experiment.fixed_length).ravel().tolist()
    )
    names = [result.experiment.distance.noise_name(noise_level) for noise_level in noise_levels]
    if len(names) != 1 or names[0] not in result._by_name:
        raise ValueError(
            f"{axis_name(result.channel)} must be one of the result's points, "
            f"{_checks.show(result.levels.tolist())}, not {_checks.show(noise_levels)}"
        )
    return result._by_name[names[0]]


def _failures(chunk: Chunk, route: Counting | OnGpu, point: Point[Any]) -> Iterator[FailedFrame]:
    code, size = chunk.experiment.code, 1
    for seed, start, stop in point.ranges:
        source = replace(chunk, seed=seed).source
        while start < stop:
            for number, heard in route.failures(source, start, count := min(size, stop - start)):
                batch = source.batch(number, 1)
                yield FailedFrame(
                    code.with_key(int(batch.keys[0])),
                    batch.bits(code)[0],
                    batch.y[0, :heard].copy(),
                    None if batch.h is None else batch.h[0, :heard].copy(),
                    seed,
                    number,
                )
            start, size = start + count, min(2 * size, route.most_frames)
