"""Messages, and the files that `--out` names, by their extension."""

from __future__ import annotations

import contextlib
import io
import shutil
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..results import files
from ..results.base import Result
from . import overwrite

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = (".png", ".pdf", ".svg")


def say(text: object) -> None:
    """One line on standard error, unless the terminal has gone."""
    with contextlib.suppress(OSError):
        print("spinal:", " ".join(str(text).split()), file=sys.stderr, flush=True)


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


def save_data(path: files.PathLike, content: Result[Any, Any] | str) -> None:
    """Write a result or text. An old file with work that this lacks gets another name."""

    def write(target: Path) -> None:
        if isinstance(content, str):
            files.write_atomically(target, content)
        else:
            content.save(target)

    target = files.resolved(path)
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(files.locked(target))
        except BlockingIOError:
            write(spare := overwrite.spare_name(target))
            say(f"{path} is the checkpoint of a run in progress, so this went to {spare.name}")
            return
        if overwrite.holds_other_work(target, content):
            target.replace(spare := overwrite.spare_name(target))
            say(f"{path} held work that this result lacks, and is kept as {spare.name}")
            write(target)
            with contextlib.suppress(OSError):
                shutil.copymode(spare, target)
        else:
            write(target)


def write(
    paths: Sequence[str],
    draw: Callable[[Any], object],
    **data: Result[Any, Any] | str,
) -> None:
    """Write each path with `draw` on fresh axes, or with the content named by its extension."""
    failures = []
    # Data first: it is what a failure to draw must not cost.
    for path in sorted(paths, key=lambda path: Path(path).suffix.lower() in FIGURES):
        try:
            if (content := data.get(Path(path).suffix[1:].lower())) is not None:
                save_data(path, content)
            else:
                figure = new_figure()
                draw(figure.add_subplot())
                save_figure(figure, path)
        except OSError as error:
            failures.append(error)
    if failures:
        raise failures[0]
