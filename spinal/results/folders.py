"""A folder of results, with one file for each experiment and seed."""

from __future__ import annotations

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from .._laws.law_table import Table
from .comparison import HARMLESS
from .experiments import Experiment
from .schema import experiment_to_json


def as_folder(path: object) -> Path | None:
    """An existing folder, or a path that ends in a separator."""
    if not isinstance(path, str | os.PathLike):
        return None
    name = os.path.expanduser(path)
    is_folder = os.path.isdir(name) or name.endswith((os.sep, "/"))
    return Path(os.path.realpath(name)) if is_folder else None


def results_in(folder: Path) -> list[Path]:
    """Sorted by name, with numbers in their own order."""

    def parts(name: str) -> list[Any]:
        return [int(x) if at % 2 else x for at, x in enumerate(re.split("([0-9]+)", name))]

    names = [name for name in os.listdir(folder) if name.lower().endswith(".json")]
    return [folder / name for name in sorted(names, key=parts) if name[0] != "."]


def _telling(name: str, value: Any) -> Any:
    """What `comparison.differences` compares exactly. Later releases must give the same."""
    if name.endswith("channel.law"):  # whose cells depend on SciPy's rounding
        law = Table(**value)
        power, chance = law.smooth_nodes
        return law.name.partition(" [")[0], [f"{chance @ np.exp(-z * power):.4e}" for z in (1, 30)]
    if not isinstance(value, dict):
        return value
    left = {"label", "probe", "fade_length"} | ({"parameters"} if value.get("state") else set())
    names = {key: f"{name}.{key}".lstrip(".") for key in value.keys() - left}
    return {
        key: value[key] if key in ("parameters", "state") else _telling(whole, value[key])
        for key, whole in names.items()
        if whole not in HARMLESS
    }


def digest_of(experiment: Experiment) -> str:
    text = json.dumps(
        [experiment.kind, _telling("", experiment_to_json(experiment))], sort_keys=True
    )
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def files_of(folder: Path, digest: str) -> dict[int, Path]:
    """An experiment's files by their seeds. Only the names are read."""
    names = (name for name in os.listdir(folder) if digest in name and name[0] != ".")
    found = ((re.search(r"_seed([0-9]+)\.json$", name), name) for name in names)
    return {int(match[1]): folder / name for match, name in found if match}


def name_for(kind: str, setting: str, digest: str, seed: int) -> str:
    words = re.findall("[a-z0-9]+", re.sub(r"=|\(approximate\)", "", f"{kind} {setting}".lower()))
    return f"{'-'.join(words)[:90]}_{digest}_seed{seed}.json"
