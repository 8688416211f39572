"""Reading result files, which may have been through an editor, a copy or a crash."""

from __future__ import annotations

import json
import re
from typing import Any

from .. import _checks
from ..noise import SNR_DEFINITION
from . import files, schema
from .base import FORMAT, FORMAT_VERSION, Result
from .ensemble import EnsembleResult
from .fixed import SimulationResult
from .points import MAX_POINTS
from .rateless import RatelessResult

# The limits spare memory on a file that is something else. What `save` wrote may have any size.
HEAD = re.compile(rf'\W*format\W+{FORMAT}"'.encode())
MAX_BYTES = 2**26
MAX_CONTAINERS = 10**6  # JSON arrays and objects, which cost far more memory than bytes

_KINDS: dict[str, type[Result[Any, Any]]] = {
    kind.experiment_type.kind: kind for kind in (SimulationResult, RatelessResult, EnsembleResult)
}
_KEYS = [
    "format",
    "version",
    "written_by",
    "stream_version",
    "kind",
    "label",
    "seed",
    "snr_definition",
    "experiment",
    "points",
]


class ResultFileError(ValueError):
    """A file is damaged, of a newer version, or from another experiment.

    Example:
        >>> import numpy as np
        >>> from spinal import ResultFileError, load
        >>> try:
        ...     load(np.__file__)
        ... except ResultFileError:
        ...     print("not a result")
        not a result
    """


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
    target = files.resolved(path)
    with files.patiently(lambda: open(target, "rb")) as file:  # a run may be replacing it
        data = file.read(MAX_BYTES + 1)
        if is_ours := HEAD.match(data[:256].replace(b"\0", b"")):  # also in UTF-16 and UTF-32
            data += file.read()
    try:
        if not is_ours:
            _check_size(data)
        return _result_from(_parsed(data))
    except RecursionError:
        raise ResultFileError(f"cannot load {path}: it is nested too deeply") from None
    except (ValueError, TypeError) as error:
        raise ResultFileError(f"cannot load {path}: {error}") from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> schema.Json:
    out: schema.Json = {}
    for key, value in pairs:
        if key in out:
            raise ValueError(f"the key {_checks.show(key)} appears twice")
        out[key] = value
    return out


def _short_integer(digits: str) -> int:
    if len(digits) > 100:
        raise ValueError(f"it holds a number of {len(digits)} digits")
    return int(digits)


def _check_size(data: bytes) -> None:
    if len(data) > MAX_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_BYTES >> 20} MiB")
    if data.count(b"[") + data.count(b"{") > MAX_CONTAINERS:
        raise ValueError(f"it is nested too deeply or has over {MAX_CONTAINERS} lists and objects")


def _parsed(data: bytes) -> Any:
    try:
        # Given bytes, json finds UTF-8, UTF-16 and UTF-32, with or without their marks.
        return json.loads(data, object_pairs_hook=_unique_keys, parse_int=_short_integer)
    except UnicodeDecodeError as error:
        raise ValueError(f"it is not UTF-8 or UTF-16 text (at byte {error.start})") from None
    except json.JSONDecodeError as error:
        if re.match(r'"?(label|channel|snr_db|ebn0_db|crossover)"?[,;\t]', error.doc):
            raise ValueError(
                "it is a CSV export, which lacks what a result needs. Save results as JSON, with "
                "--out FILE.json or result.save; read a CSV with pandas or a spreadsheet"
            ) from None
        raise ValueError(f"it is damaged or is not JSON ({error})") from None


def _result_from(document: Any) -> Result[Any, Any]:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f'it is not a spinal result, which has "format": "{FORMAT}"')
    version = _checks.integer("version", document.get("version"), 1, 2**31)
    if version > FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version}, newer than the {FORMAT_VERSION} "
            "that this spinal reads; open it with the newer release that wrote it"
        )
    saved = schema.members("the file", document, _KEYS + ["mismatch"] * ("mismatch" in document))
    _checks.choice("snr_definition", saved["snr_definition"], [SNR_DEFINITION])
    kind = _KINDS[_checks.choice("kind", saved["kind"], _KINDS)]
    experiment = schema.experiment_from_json(kind.experiment_type, saved["experiment"])
    if len(_checks.instance("points", saved["points"], list)) > MAX_POINTS:
        raise ValueError(f"it has more than {MAX_POINTS} points")
    points = tuple(schema.point_from_json(experiment, kind.tally_type, p) for p in saved["points"])
    stream_version = _checks.integer("stream_version", saved["stream_version"], 1, 2**31)
    result = kind(
        experiment,
        points,
        saved["seed"],
        saved["label"],
        stream_version,
        mismatch=saved.get("mismatch", ""),
    )
    if len(result.by_name()) != len(points):
        raise ValueError("two of its points have the same noise level")
    seeds = {part.seed for point in points for part in point.ranges}
    if result.seed is not None and seeds - {result.seed}:
        raise ValueError(f"its seed is {result.seed}, but its ranges have {_checks.show(seeds)}")
    return result
