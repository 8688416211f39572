"""A frame's route: the source that makes it, and what measures it.

A run chooses its route once. docs/internals/architecture.md has the table.
"""

from __future__ import annotations

from ... import _checks, _gpu
from ..._metrics import LIKELIHOOD
from ..._metrics.likelihood import most_symbols
from ...decoders import AdaptiveDecoder, caller_for, copying_caller_for
from ...results.experiments import Decoded
from .base import Route
from .counting import Counting
from .decoding import CoreDecoder, PythonDecoder
from .gpu import OnGpu, gpu_route
from .scored import PlainFrames, TableFrames
from .sources import CoreFrames, FrameSource, PythonFrames

__all__ = ["CoreFrames", "Counting", "FrameSource", "OnGpu", "PlainFrames", "Route", "route_for"]


def _source_for(experiment: Decoded) -> type[FrameSource]:
    channel = experiment.channel
    # In Gaussian noise, and on the BSC, a distance ranks messages as the likelihood does.
    tables = experiment.scored and not channel._is_distance
    # A link's adaptive search is paced by the costs themselves, and a `Receiver` would have tables.
    paced = isinstance(experiment.decoder, AdaptiveDecoder) and experiment.fixed_length is None
    paced = paced and experiment.symbols <= most_symbols(experiment.code)
    if tables or (experiment.scored and (experiment.decoder._is_users or paced)):
        return TableFrames
    return PythonFrames if channel._core_law is None else CoreFrames


def route_for(
    experiment: Decoded,
    noise_levels: list[float],
    count_nodes: bool = False,
    device: str = "cpu",
    sums_risks: bool = False,
) -> Counting | OnGpu:
    """A user's decoder is tried here, before any work, in the most noise that it will meet."""
    source, count_nodes = _source_for(experiment), _checks.flag("count_nodes", count_nodes)
    if (number := _gpu.checked_device(device)) is not None:
        return gpu_route(experiment, source, count_nodes, noise_levels, number)
    if source is TableFrames:
        LIKELIHOOD.check_code(experiment.code, experiment.symbols)
    if not experiment.decoder._is_users:
        return Counting(
            source, CoreDecoder(experiment.decoder._core_search, count_nodes), sums_risks
        )
    symbols = experiment.symbols
    if source is TableFrames and experiment.fixed_length is None:  # a whole table is seldom made
        symbols = min(symbols, 8 * experiment.code.symbols_per_pass)
    noisiest = min(noise_levels, key=lambda x: experiment.distance.quieter * x, default=0.0)
    tried = copying_caller_for if experiment.ensemble else caller_for
    caller = tried(experiment.decoder, symbols, experiment.noise_at(noisiest))
    if count_nodes and not caller.shows_nodes:
        raise ValueError(
            f"count_nodes=True would count no node of {type(experiment.decoder).__name__}. They "
            "are counted where its decode calls Tree.children or a built-in decoder. To search in "
            "threads of your own, make the Tree in decode and hand it to them."
        )
    return Counting(source, PythonDecoder(caller, count_nodes), sums_risks)
