"""A fading law as it is given on a command line: by its SciPy name, or as a file of gains."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import show, warn
from ..._laws.law_table import Table
from ..._laws.measurements import UNITS, Cells
from ..._laws.one_law import phases
from ..._laws.tabulating import tabulated
from ...results import files
from . import array_files, text_table
from .columns import Column, Reading, counted, listed


def law_from(
    text: str,
    unit: str | None,
    column: str | None,
    say: Callable[[str], None] | None = None,
    check: bool = True,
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
        law = tabulated(gains := _gains(reading, path.name, check), unit, check)
        if missing := sum(int(np.isnan(c.values).sum()) for c in itertools.chain(*reading.taken)):
            warn(
                f"left out {counted(missing, 'empty or missing cell')} of {path.name}, and read "
                f"{np.sum(~np.isnan(gains.values))} gains"
            )
        if say:
            say(_summary(reading, gains.values, unit, path.name))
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
    titles = [each.title for group in reading.taken for each in group]
    if reading.noun == "variable" and not reading.taken[0][0].name:
        return file
    if len(titles) > 2:
        return f"{len(titles)} {reading.noun}s from {titles[0]} to {titles[-1]} of {file}"
    return f"{reading.noun}{'s' * (len(titles) > 1)} {' and '.join(titles)} of {file}"


def _side_by_side(group: list[Column]) -> NDArray[Any]:
    if len(group) == 1:
        return group[0].values
    is_complex = any(np.iscomplexobj(each.values) for each in group)
    shape = max(each.values.size for each in group), len(group)
    table = np.full(shape, np.nan, complex if is_complex else float)
    for column, each in zip(table.T, group, strict=True):
        column[: each.values.size] = each.values.ravel()
    return table


def _gains(reading: Reading, file: str, check: bool) -> Cells:
    """The one pool, or the two as complex numbers."""
    for each in itertools.chain(*reading.taken):
        if each.fault or not each.values.size:
            where = f"{reading.noun} {each.title} of {file}"
            raise ValueError(
                each.fault or f"there are no gains in {where} ({each.unfit or 'empty'})"
            )
    gains, *rest = map(_side_by_side, reading.taken)
    for imaginary in rest:
        real, source = gains, _source(reading, file)
        if real.shape != imaginary.shape or np.iscomplexobj(real) or np.iscomplexobj(imaginary):
            raise ValueError(
                f"{source} must be real and of one shape to be joined, but are "
                f"{real.dtype} {real.shape} and {imaginary.dtype} {imaginary.shape}"
            )
        parts = np.array([real.ravel()[:4096], imaginary.ravel()[:4096]], float)
        signed = (parts < 0).any(1)
        if check and real.size > 20 and not signed.all() and (phases(parts) or not signed.any()):
            raise ValueError(
                f"{source} are no I and Q, since they are never negative or one is a phase. Pool "
                "amplitudes by a range or by one pattern, or give --no-check."
            )
        gains = real + 1j * imaginary
    if np.isnan(gains).all():
        raise ValueError(f"there are no gains in {_source(reading, file)} (empty)")
    group = reading.taken[0]
    return Cells(gains, [c.heading for c in group], [c.title for c in group] * (len(group) > 1))


def _summary(reading: Reading, gains: NDArray[Any], unit: str | None, file: str) -> str:
    """The figures are in the file's own unit, so that its owner can check them."""
    is_complex = np.iscomplexobj(gains)
    values = (np.abs(gains) if is_complex else gains.astype(float))[~np.isnan(gains)]
    low, high, median = values.min(), values.max(), np.median(values, overwrite_input=True)
    kind = "magnitudes of complex amplitudes" if is_complex else UNITS[unit or "amplitude"]
    pooled = f" in shape {gains.shape}" if gains.squeeze().ndim > 1 else ""
    taken = {id(each) for group in reading.taken for each in group}
    others = [each for each in reading.columns if id(each) not in taken]
    left = [f"{reading.noun}{'s' * (len(others) > 1)} {listed(others)}"] * bool(others)
    return (
        f"read {counted(values.size, 'gain')}{pooled} from {_source(reading, file)}, as {kind}: "
        f"median {median:.4g}, from {low:.4g} to {high:.4g}; "
        f"passed over {'; '.join(reading.notes + left) or 'nothing'}"
    )
