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

from .columns import Column, Reading, listed, selected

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
    variables = _variables(leaves)
    fit, words = [each for each in variables if not each.unfit], wanted or ""
    if objects := [
        each for each in leaves if each.unfit == _OBJECT and wanted in (None, each.name)
    ]:
        raise ValueError(  # the file has only a reference to it, and it may well hold the gains
            f"{objects[0].name} in {path.name} is {_OBJECT}, such as a table, which only MATLAB "
            "can read. Save plain numbers, as from table2array, or use writetable. If the gains "
            "are in another variable, name that with --law-column."
        )
    names = {each.name for each in variables}
    matrices = [each for each in fit if words.startswith(f"{each.name}:")]
    if len(fit) == 1 and words not in names and re.fullmatch(r"(?i)re,im|all|[\d:, ]+", words):
        matrices = fit
    if matrices:
        others = [each for each in variables if each is not matrices[0]]
        words = re.sub(rf"(^|(?<=,)) *{re.escape(matrices[0].name)}:", "", words)
        columns, notes = _lines(matrices[0]), [f"variables {listed(others)}"] * bool(others)
        return Reading(selected(columns, words, path.name), columns, notes)
    # Elements are too many to list, so they are offered only when they are named.
    asked = {name.strip() for name in words.split(",")} - names
    parts = [leaf for leaf in leaves if leaf.name in asked]
    return Reading(selected(variables + parts, wanted, path.name), variables, [], "variable")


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
    found = []
    has_arrays = any(each.values.size > 1 for each in leaves)
    for name, (first, *rest) in groups.items():
        arrays = [each.values for each in (first, *rest) if each.values.size]
        if not rest or not arrays:
            found.append(first)
            continue
        if len({array.shape[1:] for array in arrays}) > 1:  # otherwise matrices keep their columns
            arrays = [array.ravel() for array in arrays]
        is_setting = has_arrays and all(array.size == 1 for array in arrays)
        found.append(Column(0, name, name, np.concatenate(arrays), "single numbers" * is_setting))
    ranked = sorted(found, key=lambda each: bool(each.unfit))
    return [each._replace(number=at) for at, each in enumerate(ranked, 1)]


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
