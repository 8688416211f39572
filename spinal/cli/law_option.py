"""A fading law as it is given on a command line: by its SciPy name, or as a file of gains."""

from __future__ import annotations

import codecs
import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import show
from ..results import files


def law_from(text: str) -> Any:
    """`weibull_min:1.5` is scipy.stats.weibull_min(1.5). Anything else is a file's name."""
    from scipy import stats

    name, _, shapes = text.partition(":")
    family = getattr(stats, name.strip().lower(), None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete) or Path(text).exists():
        path = files.resolved(text, "--law")
        if not path.exists():
            raise ValueError(
                "--law must be a SciPy distribution with its shapes, as in weibull_min:1.5, or a "
                f"file of gains, not {show(text)}"
            )
        return np.load(path, allow_pickle=False) if path.suffix == ".npy" else _gains_in(path)
    with contextlib.suppress(ValueError):
        if len(values := [*map(float, filter(None, shapes.split(",")))]) == family.numargs:
            return family(*values)
    form = f"{family.name}:{family.shapes}" if family.shapes else family.name
    raise ValueError(f"--law must have the form {form.replace(' ', '')}, not {show(text)}")


def _gains_in(path: Path) -> list[complex]:
    """One gain on each line. Lines of words may stand above them, and comments anywhere."""
    data = path.read_bytes()
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", "replace")
    gains: list[complex] = []
    for number, line in enumerate(text.splitlines(), 1):
        cell = line.partition("#")[0].replace("\N{MINUS SIGN}", "-").strip().rstrip(",;\t ")
        if not (cell := cell.strip("\"' ")):
            continue
        try:
            gains.append(complex(cell[:-1] + "j") if cell[-1] in "ij" else float(cell))
        except ValueError:
            if gains or not any(letter.isalpha() and letter not in "eE" for letter in cell):
                raise ValueError(
                    f"line {number} of {path.name} must hold one gain with a decimal point, such "
                    f"as 0.83 or 0.2+1.1j, not {show(line)}"
                ) from None
    if not gains:
        raise ValueError(f"{path.name} must hold one gain on each line, but has no such line")
    return gains
