"""What the reference shows: the public names by topic, and their members."""

import inspect
from typing import Any

import spinal

# By the folder or module that defines a name.
TOPICS = {
    "The code": ("code", "schedules", "encoder", "tree"),
    "Channels": ("channels", "noise"),
    "Decoders": ("decoders",),
    "The rateless link": ("receiver", "crc"),
    "Simulators": ("simulation",),
    "Results": ("results",),
    "Bounds and limits": ("theory",),
    "The build and its warnings": ("_runtime", "_checks"),
}
NAMES = [name for name in spinal.__all__ if name != "__version__"]


def names_of(topic: str) -> list[str]:
    found = (
        name for name in NAMES if getattr(spinal, name).__module__.split(".")[1] in TOPICS[topic]
    )
    return sorted(found, key=str.lower)


def members_of(kind: Any) -> dict[str, Any]:
    """Methods and then properties. Plain attributes are in the class's own docstring."""
    bases = [base for base in getattr(kind, "__mro__", ()) if base.__module__.startswith("spinal")]
    names = {name for base in bases for name in vars(base) if name[0] != "_" or name == "__call__"}
    members = {name: getattr(kind, name, None) for name in sorted(names)}
    methods = {name: each for name, each in members.items() if inspect.isfunction(each)}
    return methods | {name: each for name, each in members.items() if isinstance(each, property)}
