"""Users' own channels, decoders and schedules. docs/extending.md states the rules.

- `overrides` notices which methods a user wrote, and `calling` runs them.
- `description` and `identity` say what a result keeps of it, and compare two.
"""

from .calling import blamed, called, in_turn, is_thread_safe, owned, transmitted
from .description import Description, Saved, describe, identify
from .overrides import Extensible, accepts, detached, overridden

__all__ = [
    "Description",
    "Extensible",
    "Saved",
    "accepts",
    "blamed",
    "called",
    "describe",
    "detached",
    "identify",
    "in_turn",
    "is_thread_safe",
    "overridden",
    "owned",
    "transmitted",
]
