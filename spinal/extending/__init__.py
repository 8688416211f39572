"""Users' own channels, decoders and schedules: how they are noticed, described and called."""

from .calling import blamed, transmitted
from .description import Description, Saved, describe
from .overrides import Extensible, accepts, overridden

__all__ = [
    "Description",
    "Extensible",
    "Saved",
    "accepts",
    "blamed",
    "describe",
    "overridden",
    "transmitted",
]
