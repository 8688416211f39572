"""The files that `--out` names, by their extension."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..results import files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = (".png", ".pdf", ".svg")


def check(paths: Sequence[str], allowed: Sequence[str] = (".json", ".csv", *FIGURES)) -> None:
    """Fail before the work, not after it."""
    for path in paths:
        if Path(path).suffix.lower() not in allowed:
            raise ValueError(f"--out must end in one of {', '.join(allowed)}, not {path!r}")
        files.check_writable(path)


def new_figure(width: float = 6.4, height: float = 4.4) -> Figure:
    """A figure that needs no display."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: files.PathLike) -> None:
    import matplotlib

    content = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(content, format=Path(path).suffix[1:].lower(), dpi=200)
    files.write_atomically(path, content.getvalue())


def write(
    paths: Sequence[str], draw: Callable[[Any], object], **data: Callable[[str], None]
) -> None:
    """Write each path with `draw` on fresh axes, or with the writer named by its extension."""
    # Data first: it is what a failure to draw must not cost.
    for path in sorted(paths, key=lambda path: Path(path).suffix.lower() in FIGURES):
        if writer := data.get(Path(path).suffix[1:].lower()):
            writer(path)
        else:
            figure = new_figure()
            draw(figure.add_subplot())
            save_figure(figure, path)
