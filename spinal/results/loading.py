"""From a file to the kind of result that it holds."""

from __future__ import annotations

from typing import Any

from . import documents, files
from .base import Result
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
        path: A JSON file from `Result.save`, `checkpoint=` or the command line.

    Returns:
        The kind of result that was saved.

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
    record = documents.read(path)
    return KINDS[record.experiment.kind]._of(record)
