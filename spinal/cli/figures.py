"""Figures in the size and the style that `--figure-size` and `--style` ask for."""

from __future__ import annotations

import contextlib
import io
import os
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from .._checks import show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIZE = 6.4, 4.4  # inches


def check(options: Namespace) -> None:
    """Try the style on a small plot, since it may need a LaTeX that is not there."""
    if options.style:
        with styled(options) as figure:
            figure.add_subplot().plot([0, 1])
            figure.draw_without_rendering()


@contextlib.contextmanager
def styled(options: Namespace, size: tuple[float, float] = SIZE) -> Iterator[Figure]:
    """A figure that needs no display. The style holds until the block ends."""
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.rc_context({"figure.figsize": size, "savefig.dpi": 200}):
        for name in options.style:
            path, known = os.path.expanduser(name), ["default", *matplotlib.style.available]
            if name not in known and not os.path.isfile(path):
                raise ValueError(
                    f"--style must be a Matplotlib style file, or one of {', '.join(known)}; not "
                    f"{show(name)}"
                )
            matplotlib.style.use(name if name in known else Path(path))
        if options.figure_size:
            matplotlib.rcParams["figure.figsize"] = options.figure_size
            matplotlib.rcParams["savefig.bbox"] = "standard"  # "tight" would change the size
        matplotlib.rcParams["pdf.fonttype"] = 42  # journals refuse Type 3 fonts
        yield Figure(layout="constrained")


def rendered(figure: Figure, suffix: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=suffix[1:])
    return content.getvalue()
