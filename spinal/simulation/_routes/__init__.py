"""A frame's route: the source that makes it, and the decoder that takes it.

`route_for` chooses both, once for a run. docs/internals/architecture.md has the table.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..._extending import overridden
from ..._metrics import LIKELIHOOD
from ..._metrics.likelihood import most_symbols
from ...decoders import AdaptiveDecoder, caller_for, copying_caller_for
from ...results.experiments import Decoded, Experiment
from . import gpu
from .decoding import CoreDecoder, FrameDecoder, PythonDecoder
from .gpu import GpuDecoder
from .scored import PlainFrames, TableFrames
from .sources import CoreFrames, FrameSource, PythonFrames

__all__ = ["FrameSource", "GpuDecoder", "PlainFrames", "Route", "gpu_route", "route_for"]


@dataclass(frozen=True)
class Route:
    source: type[FrameSource]
    decoder: FrameDecoder | None = None  # `ensemble_fer` decodes nothing

    @property
    def gpu(self) -> GpuDecoder | None:
        return self.decoder if isinstance(self.decoder, GpuDecoder) else None


def _source_for(experiment: Experiment) -> type[FrameSource]:
    channel = experiment.channel
    # In Gaussian noise, and on the BSC, a distance ranks messages as the likelihood does.
    tables = experiment.scored and not channel._is_distance
    if not isinstance(experiment, Decoded):
        # The core's importance sampling needs the channel's law, and a distance.
        lawless = channel.core_law is None or overridden(channel, "_log_mgf", "log_mgf")
        return PlainFrames if tables or lawless else CoreFrames
    # A link's adaptive search is paced by the costs themselves, and a `Receiver` would have tables.
    paced = isinstance(experiment.decoder, AdaptiveDecoder) and experiment.fixed_length is None
    paced = paced and experiment.symbols <= most_symbols(experiment.code)
    if tables or (experiment.scored and (experiment.decoder.is_users or paced)):
        return TableFrames
    return PythonFrames if channel.core_law is None else CoreFrames


def gpu_route(
    experiment: Any, number: int, noise_levels: list[float], count_nodes: bool = False
) -> Route:
    if reason := gpu.refusal(experiment, _source_for(experiment), count_nodes, noise_levels):
        raise ValueError(f'this cannot run on a GPU, since {reason}. Or pass device="cpu".')
    return Route(CoreFrames, GpuDecoder(experiment.decoder.core_search, number=number))


def route_for(experiment: Experiment, noisiest: float, count_nodes: bool = False) -> Route:
    """A user's decoder is tried here, before any work, at the `noisiest` level."""
    source = _source_for(experiment)
    if issubclass(source, TableFrames):
        LIKELIHOOD.check_code(experiment.code, experiment.symbols)
    if not isinstance(experiment, Decoded):
        return Route(source)
    if not experiment.decoder.is_users:
        return Route(source, CoreDecoder(experiment.decoder.core_search, count_nodes))
    symbols = experiment.symbols
    if source is TableFrames and experiment.fixed_length is None:  # a whole table is seldom made
        symbols = min(symbols, 8 * experiment.code.symbols_per_pass)
    tried = copying_caller_for if experiment.ensemble else caller_for
    caller = tried(experiment.decoder, symbols, experiment.noise_at(noisiest))
    return Route(source, PythonDecoder(caller, count_nodes))
