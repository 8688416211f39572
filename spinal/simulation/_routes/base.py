"""What the driver needs to know of any route."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ...results.tallies import Tally
from .sources import FrameSource


@dataclass(frozen=True)
class Route(ABC):
    source: type[FrameSource]

    most_frames: ClassVar[int] = 2**20  # that are measured at once; each takes a few bytes
    granule: ClassVar[int] = 1  # tallies are closed at multiples of so many frames
    has_overhead: ClassVar[bool] = False  # few frames take as long as many

    @property
    def takes_turns(self) -> bool:
        """Whether only one chunk can run at a time in a process."""
        return False

    def prepare(self, frames: FrameSource) -> None:  # noqa: B027
        """Work that a process does once, and that says nothing of the frames' speed."""

    @abstractmethod
    def measure(
        self, frames: FrameSource, start: int, count: int, most_errors: int | None
    ) -> list[Tally]:
        """Tallies of consecutive frames. They end at the frame with `most_errors`."""
