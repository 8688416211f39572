"""Numbers in the files of NumPy and MATLAB. Nothing that such a file names is run."""

from __future__ import annotations

import contextlib
import os
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import RANGES, Column, Reading, check_varies, chosen, passed_over, pooled

SUFFIXES = (".npy", ".npz", ".mat")

_PICKLED = object()
_OBJECT = "a MATLAB object"
_ELEMENT = re.compile(r"\(\d+\)")  # of a cell array or a struct array, as in run(2).h
_OCTAVE = re.compile(rb"^(# Created by Octave|# name: |Octave-1-[LB])", re.M)
_TRIAL = """import sys
sys.path[:] = sys.argv[2:]
try:
    import scipy.io
    scipy.io.loadmat(sys.argv[1])
except Exception:
    pass"""


def read(path: Path, wanted: str | None) -> Reading:
    leaves = list(_leaves("", _loaded(path)))
    variables, noun = _variables(leaves), "variable"
    names = [name.strip() for name in (wanted or "").split(",")]
    fit = [each for each in variables if not each.unfit]
    if wanted is None:
        _refuse_objects(leaves, path.name)
    matrix, by_number = _matrix(variables, fit, wanted or "")
    if matrix:
        others = passed_over(variables, [matrix], noun)
        columns, noun = _lines(matrix), "column"
        pool = pooled(columns, by_number, path.name)
        taken = pool or chosen(columns, by_number, path.name)
        others = passed_over(columns, taken) + others
    else:
        # Parts of variables are too many to list, so they are offered only when they are named.
        listed = {each.name for each in variables}
        parts = [leaf for leaf in leaves if leaf.name not in listed]
        for each in variables:
            if any(name.startswith(f"{each.name}:") for name in names):
                parts += [line._replace(name=f"{each.name}:{line.number}") for line in _lines(each)]
        parts = [each._replace(number=0) for each in parts if each.name in names]
        pool = pooled(variables, wanted, path.name)
        taken = pool or chosen(variables + parts, wanted, path.name)
        others = passed_over(variables, taken, noun)
    _refuse_objects(taken, path.name)
    reading = Reading(taken, [each.values for each in taken], others, noun, bool(pool))
    if wanted is None:
        check_varies(reading, variables, path.name)
    return reading


def _matrix(variables: list[Column], fit: list[Column], wanted: str) -> tuple[Column | None, str]:
    """The variable whose columns are meant, if any, and which of them."""
    name, _, ranges = wanted.partition(":")
    if any(each.name == wanted for each in variables):
        return None, wanted
    if len(fit) == 1 and (wanted.casefold() in ("re,im", "all") or RANGES.fullmatch(wanted)):
        return fit[0], wanted
    is_pool = ranges == "all" or (":" in ranges and RANGES.fullmatch(ranges))
    return next((each for each in fit if is_pool and each.name == name), None), ranges


def _refuse_objects(columns: list[Column], file: str) -> None:
    """The file has only a reference to an object, which may well hold the gains."""
    if found := [each for each in columns if each.unfit == _OBJECT]:
        raise ValueError(
            f"{found[0].name} in {file} is {_OBJECT}, such as a table, which only MATLAB can read. "
            "Save plain numbers, as from table2array, or use writetable. If the gains are in "
            "another variable, name that with --law-column."
        )


def _lines(variable: Column) -> list[Column]:
    """The columns of a matrix, or its rows if it has just two."""
    values = variable.values
    lines: Any = [values]
    if values.ndim == 2:
        lines = values if len(values) == 2 < values.shape[1] else values.T
    return [Column(at, "", variable.name, line) for at, line in enumerate(lines, 1)]


def _variables(leaves: list[Column]) -> list[Column]:
    """Numbered, with the arrays first. The elements of a cell or struct array make one variable."""
    groups: dict[str, list[Column]] = {}
    for leaf in leaves:
        groups.setdefault(_ELEMENT.sub("", leaf.name), []).append(leaf)
    plain, joint = [], []
    for name, group in groups.items():
        if len(group) == 1:
            plain += group
            continue
        # An element that is unlike the rest, such as a setting or the times, stays apart.
        like = [each for each in group if not each.unfit and not each.counts]
        like = like or [each for each in group if not each.unfit]
        like = like or [each for each in group if each.values.size] or group
        names = {each.name for each in like}
        plain += [each for each in group if each.name not in names and each.values.size]
        joint.append(Column(0, name, name, _joined(like), like[0].unfit))
    largest = max((each.values.size for each in plain if not each.counts), default=0)
    longest = max((each.values.size for each in joint if not each.counts), default=0)
    for at, each in enumerate(joint):
        if each.unfit == "a single number" and (each.values != each.values[0]).any():
            joint[at] = each = each._replace(
                unfit=("settings" if each.values.size < longest else "")
            )
        if not each.unfit and each.values.size < largest:
            joint[at] = each._replace(unfit="settings")
    ranked = sorted(plain + joint, key=lambda each: bool(each.unfit))
    return [each._replace(number=at) for at, each in enumerate(ranked, 1)]


def _joined(elements: list[Column]) -> NDArray[Any]:
    """Matrices keep their columns if they can."""
    arrays = [each.values for each in elements]
    if len({array.shape[1:] for array in arrays}) > 1:
        arrays = [array.ravel() for array in arrays]
    return np.concatenate(arrays)


def _leaves(name: str, value: Any) -> Iterator[Column]:
    """Every array of numbers, by a name such as `h`, `run.h` or `run(2).h`."""
    if type(value).__name__ == "MatlabOpaque":
        if name == "None":  # SciPy leaves the variable's name in the first field
            name = value.item(0)[0].decode("ascii", "replace")
        yield Column(0, name, name, np.empty(0), _OBJECT)
        return
    if fields := getattr(getattr(value, "dtype", None), "names", None):
        value = {field: value[field] for field in fields}
    elif fields := getattr(value, "_fieldnames", None):  # SciPy leaves a matrix of structs so
        value = {field: getattr(value, field) for field in fields}
    if isinstance(value, dict):
        for key, part in value.items():
            if not key.startswith("__"):
                yield from _leaves(f"{name}.{key}".lstrip("."), part)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for at, part in enumerate(value if isinstance(value, list) else value.ravel("F"), 1):
            yield from _leaves(f"{name}({at})", part)
    elif value is _PICKLED:
        yield Column(0, name, name, np.empty(0), "Python objects, which are not unpickled")
    else:
        with contextlib.suppress(ValueError):
            if (array := np.atleast_1d(value)).dtype.kind in "buifc":
                unfit = {0: "empty", 1: ("a single number" if name else "")}.get(array.size, "")
                yield Column(0, name, name, array, unfit)


def _loaded(path: Path) -> Any:
    """An array, or variables by name."""
    try:
        if path.suffix.lower() == ".mat":
            from scipy.io import loadmat

            _try_elsewhere(path)
            return loadmat(path, simplify_cells=True)
        if not zipfile.is_zipfile(path):
            return _unless_pickled(np.load, path)
        with np.load(path, allow_pickle=False) as archive:
            return {name: _unless_pickled(archive.get, name) for name in archive}
    except subprocess.CalledProcessError:
        raise ValueError(f"{path.name} is damaged, and SciPy cannot read it") from None
    except NotImplementedError:
        raise ValueError(
            f"{path.name} is in MATLAB's format 7.3, which SciPy cannot read; save it with -v7"
        ) from None
    except Exception as error:
        with contextlib.suppress(OSError), open(path, "rb") as file:
            if _OCTAVE.search(file.read(4096)):
                raise ValueError(
                    f"{path.name} is in Octave's own format, which SciPy cannot read; in Octave, "
                    "write it with save -v7"
                ) from None
        raise ValueError(f"{path.name} is damaged, or no {path.suffix} file ({error})") from None


def _unless_pickled(load: Any, source: object) -> Any:
    """NumPy unpickles nothing unless it is told to."""
    try:
        return load(source)
    except ValueError as error:
        if "Object arrays" in str(error):
            return _PICKLED
        raise


def _try_elsewhere(path: Path) -> None:
    """SciPy's reader crashes on some damaged files, so another process tries first.

    It imports from where this one does, except for the working directory.
    """
    here = os.path.realpath(os.curdir)
    folders = [folder for folder in sys.path if os.path.realpath(folder) != here]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [sys.executable, "-S", "-c", _TRIAL, str(path), *folders]
    subprocess.run(command, capture_output=True, check=True, env=environment)
