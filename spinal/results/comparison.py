"""Whether two experiments are the same, so that their counts may be added."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .. import _checks
from .._extending import Description, Saved
from .._laws.law_table import Table
from ..channels import ImperfectCSI
from .experiments import Experiment
from .schema import experiment_to_json

_HARMLESS = ("decoder.max_nodes", "decoder.method", "collisions_stated")  # they change no count
_ADVICE = "To say what tells two such objects apart, define checkpoint_state(self)"


def _differing(name: str, ours: Any, theirs: Any) -> Iterator[str]:
    if name.endswith("channel.law"):
        if not Table(**ours).matches(Table(**theirs)):
            yield f"{name} is {Table(**ours)} against another, {Table(**theirs)}"
    elif isinstance(ours, dict) and isinstance(theirs, dict):
        keys = ours | theirs if ours.get("type") == theirs.get("type") else ["type"]
        for key in keys:
            if key not in ("label", "parameters"):
                yield from _differing(f"{name}.{key}".lstrip("."), ours.get(key), theirs.get(key))
    elif ours != theirs and name not in _HARMLESS:
        yield f"{name:.100} is {_checks.show(ours)} against {_checks.show(theirs)}"


def differences(ours: Experiment, theirs: Experiment) -> str:
    """What sets two experiments apart, or nothing if their counts may be added."""
    if ours.kind != theirs.kind:
        return f"kind is {ours.kind!r} against {theirs.kind!r}"
    if found := "; ".join(_differing("", experiment_to_json(ours), experiment_to_json(theirs))):
        return found
    parts = [part for a, b in _users(ours, theirs) for part in a.compared(b)[0]]
    return f"{_first_of(parts)}. {_ADVICE}" if parts else ""


def _first_of(parts: list[str]) -> str:
    return "; ".join(parts[:3]) + (
        f"; and so on for {len(parts) - 3} more" if len(parts) > 3 else ""
    )


def _users(ours: Experiment, theirs: Experiment) -> Iterator[tuple[Description, Description]]:
    """The users' objects of two experiments that are otherwise the same."""
    for pair in zip(ours.stand_ins.values(), theirs.stand_ins.values(), strict=True):
        if isinstance(pair[0], ImperfectCSI):
            pair = pair[0]._source[0], pair[1]._source[0]
        if isinstance(pair[0], Saved):
            yield pair[0].description, pair[1].description


def warn_of_caveats(ours: Experiment, theirs: Experiment) -> None:
    """For counts that are about to be added, though they may not belong together."""
    if doubts := [doubt for a, b in _users(ours, theirs) for doubt in a.compared(b)[1]]:
        _checks.warn(
            f"{_first_of(doubts)}. If it behaves differently now, these counts mix two "
            f"experiments: start a new checkpoint, and do not merge. {_ADVICE}.",
            _checks.IdentityWarning,
        )
