"""A fading law as it is given on a command line: by its SciPy name, or as a file of gains."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import show, warn
from ..._laws import suspicions
from ..._laws.law_table import Table
from ..._laws.measurements import UNITS
from ..._laws.tabulating import tabulated
from ...results import files
from . import array_files, text_table
from .columns import Reading, counted


def law_from(
    text: str, unit: str | None, column: str | None, say: Callable[[str], None] | None = None
) -> Table:
    """`weibull_min:1.5` is scipy.stats.weibull_min(1.5). Anything else is a file's name.

    `say` gets one sentence on what was read from a file.
    """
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
        reader = array_files if path.suffix.lower() in array_files.SUFFIXES else text_table
        reading = reader.read(path, column)
        law = tabulated(gains := _gains(reading, unit, path.name), unit)
        if say:
            say(_summary(reading, gains, unit, path.name))
        return law
    if column is not None:
        raise ValueError(f"--law-column is for a file of gains, not for {family.name}")
    try:
        values = [*map(float, filter(None, shapes.split(",")))]
    except ValueError:
        values = None
    if values is not None and len(values) == family.numargs:
        return tabulated(family(*values), unit)
    form = f"{family.name}:{family.shapes}" if family.shapes else family.name
    raise ValueError(f"--law must have the form {form.replace(' ', '')}, not {show(text)}")


def _source(reading: Reading, file: str) -> str:
    """An array that a file holds alone has no name but the file's."""
    titles = [each.title for each in reading.columns]
    if reading.noun == "variable" and not reading.columns[0].name:
        return file
    if len(titles) == 1:
        return f"{reading.noun} {titles[0]} of {file}"
    if len(titles) > 2:
        return f"{len(titles)} {reading.noun}s from {titles[0]} to {titles[-1]} of {file}"
    return f"{reading.noun}s {titles[0]} and {titles[1]} of {file}"


def _gains(reading: Reading, unit: str | None, file: str) -> NDArray[Any]:
    """The one part, the pool of all, or the two as complex numbers."""
    for column, part in zip(reading.columns, reading.parts, strict=True):
        if not part.size:
            source = _source(
                reading._replace(columns=[column]) if reading.pooled else reading, file
            )
            why = max(each.unfit for each in reading.columns) or "empty"
            raise ValueError(f"there are no gains in {source} ({why})")
        suspicions.check_heading(column.heading, unit, part)
    if len(reading.parts) == 1:
        return reading.parts[0]
    if reading.pooled:
        return _pool(reading)
    real, imaginary = reading.parts
    if real.shape != imaginary.shape or np.iscomplexobj(real) or np.iscomplexobj(imaginary):
        raise ValueError(
            f"{_source(reading, file)} must be real and of one shape to be joined, but are "
            f"{real.dtype} {real.shape} and {imaginary.dtype} {imaginary.shape}"
        )
    suspicions.warn_of_a_phase([real, imaginary], "the two are joined as I and Q")
    gains = real.astype(complex)
    gains.imag = imaginary
    return gains


def _pool(reading: Reading) -> NDArray[Any]:
    titles = [each.title for each in reading.columns]
    constant = [suspicions.is_constant(part) for part in reading.parts]
    suspicions.warn_of_constants(constant, f"{reading.noun}s", titles)
    if rising := [each.title for each in reading.columns if each.counts]:
        warn(f"{reading.noun} {rising[0]} looks like an index or a time, yet is pooled as gains")
    if len(reading.parts) == 2 and not any(map(np.iscomplexobj, reading.parts)):
        suspicions.warn_of_a_phase(reading.parts, "both are pooled as gains")
    return np.concatenate([part.ravel() for part in reading.parts])


def _summary(reading: Reading, gains: NDArray[Any], unit: str | None, file: str) -> str:
    """The figures are in the file's own unit, so that its owner can check them."""
    is_complex = np.iscomplexobj(gains)
    values = np.abs(gains) if is_complex else gains.astype(float)
    low, high, median = values.min(), values.max(), np.median(values, overwrite_input=True)
    kind = "magnitudes of complex amplitudes" if is_complex else UNITS[unit or "amplitude"]
    pooled = f" in shape {gains.shape}" if gains.squeeze().ndim > 1 else ""
    return (
        f"read {counted(gains.size, 'gain')}{pooled} from {_source(reading, file)}, as {kind}: "
        f"median {median:.4g}, from {low:.4g} to {high:.4g}; "
        f"passed over {'; '.join(reading.passed_over) or 'nothing'}"
    )
