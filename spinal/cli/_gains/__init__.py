"""Reading measured gains from files."""

from .files import law_from

__all__ = ["law_from"]
