"""From a file to the kind of result that it holds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from . import documents, files, folders, merging
from .base import R, Result
from .ensemble import EnsembleResult
from .fixed import SimulationResult
from .rateless import RatelessResult

KINDS: dict[str, type[Result[Any, Any]]] = {
    "simulate": SimulationResult,
    "rateless": RatelessResult,
    "ensemble_fer": EnsembleResult,
}


def load(path: files.PathLike) -> Any:
    """Read a saved result or a checkpoint.

    Args:
        path: A JSON file from `Result.save`, `checkpoint=` or the command line, or a folder.

    Returns:
        The kind of result that was saved. For a folder, a list of those in its `.json` files.

    Raises:
        ResultFileError: If the file is damaged, or of a newer version.
        OSError: If it cannot be opened.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, load, simulate
        >>> from tempfile import TemporaryDirectory
        >>> result = simulate(SpinalCode(n=8, k=2, c=8), Rayleigh(), 6, 10, frames=1000)
        >>> with TemporaryDirectory() as folder:
        ...     result.save(f"{folder}/run.json")
        ...     load(f"{folder}/run.json") == result
        True
    """
    if folder := folders.as_folder(path):
        return [load(each) for each in folders.results_in(folder)]
    record = documents.read(path)
    return KINDS[record.experiment.kind]._of(record)


def merge(*results: R | Iterable[R] | files.PathLike) -> R:
    """Pool independent runs of one experiment.

    Args:
        results: Results, one by one, in a list or in a folder.

    Returns:
        A result of the same kind.

    Raises:
        ValueError: If the experiments differ, or two runs share frames.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, merge, simulate
        >>> code = SpinalCode(n=8, k=2, c=8)
        >>> merge(simulate(code, Rayleigh(), 6, 10, frames=500, rng=s) for s in (1, 2)).frames
        array([1000])
    """
    groups: Any = (load(str(each)) if folders.as_folder(each) else each for each in results)
    if not (found := merging.flattened(groups)):
        raise TypeError("merge takes one or more results, and got none")
    merged: R = merging.merged(found)
    return merged
