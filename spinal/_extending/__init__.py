"""Users' own channels, decoders and schedules. docs/extending.md states the rules.

- `overrides` notices which methods a user wrote, and `calling` runs them.
- `snapshots` reads what an object holds.
- `description` and `identity` say what a result keeps of it, and compare two.
"""

from .calling import blamed, called, in_turn, is_thread_safe, owned, transmitted
from .description import Description, Saved, describe
from .overrides import Extensible, accepts, overridden

__all__ = [
    "Description",
    "Extensible",
    "Saved",
    "accepts",
    "blamed",
    "called",
    "describe",
    "in_turn",
    "is_thread_safe",
    "overridden",
    "owned",
    "transmitted",
]
