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
# Hooks between the library's own parts. Releases have had them, so they keep their names.
INTERNAL = {
    *("beyond_theory", "core_law", "has_capacity", "is_users", "stand_in"),
    *("log_mgf", "mgf", "power_nodes", "facts", "settled_schedule", "kind"),
    *("core_search", "core_weighing", "costed", "over_budget", "by_name", "differences"),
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
    members = {name: getattr(kind, name, None) for name in sorted(names - INTERNAL)}
    methods = {name: each for name, each in members.items() if inspect.isfunction(each)}
    return methods | {name: each for name, each in members.items() if isinstance(each, property)}
