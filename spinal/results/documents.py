"""A result as the text of its file, which may have been through an editor, a copy or a crash."""

from __future__ import annotations

import json
import re
from typing import Any

from .. import _checks
from .._version import __version__
from ..noise import SNR_DEFINITION
from . import files, migrations, schema
from .points import MAX_POINTS
from .record import Record

FORMAT = "spinal-result"
# The limits spare memory on a file that is something else. What `save` wrote may have any size.
HEAD = re.compile(rf'\W*format\W+{FORMAT}"'.encode())
MAX_BYTES = 2**26
MAX_CONTAINERS = 10**6  # JSON arrays and objects, which cost far more memory than bytes

_FIELDS = ("stream_version", "label", "seed", "mismatch")  # of a record, saved as they are
_OTHERS = ("format", "version", "written_by", "kind", "snr_definition", "experiment", "points")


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


def text_of(record: Record[Any, Any]) -> str:
    head = {
        "format": FORMAT,
        "version": migrations.NEWEST,
        "written_by": f"spinal {__version__}",
        "kind": record.experiment.kind,
        **{name: getattr(record, name) for name in _FIELDS},
        "snr_definition": SNR_DEFINITION,
        "experiment": schema.experiment_to_json(record.experiment),
    }
    points = (schema.point_to_json(record.experiment, point) for point in record.points)
    lines = "".join(f' "{key}": {json.dumps(value)},\n' for key, value in head.items())
    rows = ",".join("\n  " + json.dumps(point, allow_nan=False) for point in points)
    return f'{{\n{lines} "points": [{rows}\n ]\n}}\n'


def read(path: files.PathLike) -> Record[Any, Any]:
    target = files.resolved(path)
    with files.patiently(lambda: open(target, "rb")) as file:  # a run may be replacing it
        data = file.read(MAX_BYTES + 1)
        if is_ours := HEAD.match(data[:256].replace(b"\0", b"")):  # also in UTF-16 and UTF-32
            data += file.read()
    try:
        if not is_ours:
            _check_size(data)
        return record_from(data)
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


def record_from(data: bytes) -> Record[Any, Any]:
    document = _parsed(data)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f'it is not a spinal result, which has "format": "{FORMAT}"')
    migrations.lift(document)
    saved = schema.members("the file", document, _FIELDS + _OTHERS)
    _checks.choice("snr_definition", saved["snr_definition"], [SNR_DEFINITION])
    _checks.integer("stream_version", saved["stream_version"], 1, 2**31)
    experiment = schema.experiment_from_json(saved["kind"], saved["experiment"])
    if len(_checks.instance("points", saved["points"], list)) > MAX_POINTS:
        raise ValueError(f"it has more than {MAX_POINTS} points")
    points = tuple(schema.point_from_json(experiment, point) for point in saved["points"])
    record = Record(experiment, points, **{name: saved[name] for name in _FIELDS})
    if len(record._by_name) != len(points):
        raise ValueError("two of its points have the same noise level")
    seeds = {part.seed for point in points for part in point.ranges}
    if record.seed is not None and seeds - {record.seed}:
        raise ValueError(f"its seed is {record.seed}, but its ranges have {_checks.show(seeds)}")
    return record
