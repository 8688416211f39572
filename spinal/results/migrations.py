"""All that is known of earlier releases: their files, and the classes that their pickles name."""

from __future__ import annotations

import importlib
import sys
from collections import Counter
from dataclasses import replace
from typing import Any, TypeVar

from .. import _checks
from ..theory.gallager import most_from_collisions
from .comparison import descriptions
from .record import Record
from .tallies import ErrorTally

R = TypeVar("R", bound=Record[Any, Any])

NEWEST = 6
NEGLIGIBLE = 0.003  # of an error rate

# Versions 1 to 5 left these keys out while they had these values, or had no word for them.
_DECODED = {"capped": 0, "watched": 0, "nodes": 0, "node_frames": 0}
_DETAILS = {"segment_errors": {}, "segment_frames": 0, "bit_squares": 0, "square_frames": 0}
_RISKS = {"risks": 0, "risk_squares": 0, "risk_frames": 0}
_ABSENT: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {  # of an experiment, and of a point
    "simulate": ({}, _DECODED | _DETAILS),
    "rateless": ({"max_undetected": None, "assume_sent": True}, _DECODED | _RISKS),
    "ensemble_fer": (
        {"metric": "euclidean", "collisions": False, "collisions_stated": False, "decoder": None},
        {"plain": 0, "decoded": 0},
    ),
}
# Where the classes in a pickle are today.
_MOVED = {
    "spinal.extending": "spinal._extending",
    "spinal.extending.description": "spinal._extending.description",
    "spinal.extending.overrides": "spinal._extending.overrides",
    "spinal.laws": "spinal._laws",
    "spinal.laws.table": "spinal._laws.law_table",
    "spinal.channels.table": "spinal._laws.law_table",
}
sys.modules.update({old: importlib.import_module(new) for old, new in _MOVED.items()})


def lift(document: dict[str, Any]) -> None:
    """Bring a file to the newest format. Any damage is left for its reader to name."""
    version = _checks.integer("version", document.get("version"), 1, 2**31)
    if version > NEWEST:
        raise ValueError(
            f"it has format version {version}, newer than the {NEWEST} "
            "that this spinal reads; open it with the newer release that wrote it"
        )
    if version == NEWEST:
        return
    settings, counts = _ABSENT.get(str(document.get("kind")), ({}, {}))
    points = document["points"] if isinstance(document.get("points"), list) else []
    parts = [(document, {"mismatch": ""}), (document.get("experiment"), settings)]
    for part, absent in [*parts, *((point, counts) for point in points)]:
        if isinstance(part, dict):
            part |= absent | part
    _lift_users(document.get("experiment"))


def _lift_users(value: Any) -> None:
    """What is known of a user's object stood among its parameters."""
    if not isinstance(value, dict):
        return
    if value.get("type") == "user" and isinstance(known := value.get("parameters"), dict):
        known.pop("(fingerprint)", None)
        value |= _identity(known.pop("(state)", None), known.pop("(fades)", None))
    for part in value.values():
        _lift_users(part)


def _identity(state: Any, fades: Any) -> dict[str, Any]:
    """Checksums of an object's insides have no like today, unless it declared them."""
    is_declared = isinstance(state, dict) and state.get("declared")
    length = fades.get("coherence") if isinstance(fades, dict) else None
    return {
        "state": state.get("parts") if is_declared else None,
        "probe": None,
        "fade_length": length,
    }


def lift_pickled(record: Record[Any, Any]) -> None:
    """Releases up to 0.5.0 pickled a result's attributes. A class's defaults fill most gaps."""
    for old in map(vars, descriptions(record.experiment)):
        old |= _identity(old.get("state"), old.get("fades"))
    for point in record.points:
        if isinstance(point.tally, ErrorTally):
            vars(point.tally).setdefault("segment_errors", Counter())


def in_step(records: list[R]) -> list[R]:
    """`ensemble_fer` once had no `collisions`. Where they add nothing, its sums serve for both."""
    if not any(getattr(each.experiment, "collisions", False) for each in records):
        return records

    def lifted(record: R) -> R:
        old = record.experiment
        if getattr(old, "collisions_stated", True) or any(
            most_from_collisions(old.code, old.channel, old.symbols, point.level)
            > NEGLIGIBLE * point.tally.fer
            for point in record.points
        ):
            return record
        return replace(record, experiment=replace(old, collisions=True, collisions_stated=True))

    return list(map(lifted, records))
