"""The records in which Python hands its validated arguments to the compiled core."""

from .search import CoarsePoints, Memory, Search, SoftSearch
from .source import Law, Source, Supplied

__all__ = ["CoarsePoints", "Law", "Memory", "Search", "SoftSearch", "Source", "Supplied"]
