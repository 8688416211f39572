"""Whether two experiments are the same, so that their counts may be added."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .. import _checks
from .._extending import Description, Saved
from .._laws.law_table import Table
from .experiments import Experiment
from .schema import experiment_to_json

HARMLESS = ("decoder.max_nodes", "decoder.method", "collisions_stated")  # they change no count
_ADVICE = (
    "If that changes no count, or to say yourself what tells two objects apart, define "
    "checkpoint_state(self)"
)


def _differing(name: str, ours: Any, theirs: Any) -> Iterator[str]:
    if name.endswith("channel.law"):
        if not Table(**ours).matches(Table(**theirs)):
            yield f"{name} is {Table(**ours)} against another, {Table(**theirs)}"
    elif isinstance(ours, dict) and isinstance(theirs, dict):
        keys = ours | theirs if ours.get("type") == theirs.get("type") else ["type"]
        for key in keys:
            if key not in ("label", "parameters", "state", "probe", "fade_length"):
                yield from _differing(f"{name}.{key}".lstrip("."), ours.get(key), theirs.get(key))
    elif ours != theirs and name not in HARMLESS:
        yield f"{name:.100} is {_checks.show(ours)} against {_checks.show(theirs)}"


def differences(ours: Experiment, theirs: Experiment) -> str:
    """What sets two experiments apart, or nothing if their counts may be added."""
    if ours.kind != theirs.kind:
        return f"kind is {ours.kind!r} against {theirs.kind!r}"
    if found := "; ".join(_differing("", experiment_to_json(ours), experiment_to_json(theirs))):
        return found
    pairs = zip(descriptions(ours), descriptions(theirs), strict=True)
    parts = [part for a, b in pairs for part in a.differences(b)]
    return f"{'; '.join(parts[:3])}. {_ADVICE}" if parts else ""


def descriptions(experiment: Experiment) -> list[Description]:
    """Of the user's channel and decoder."""
    objects = experiment.stand_ins["channel"]._source[0], experiment.stand_ins.get("decoder")
    return [each.description for each in objects if isinstance(each, Saved)]
