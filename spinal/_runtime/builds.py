"""Loading the widest build of the core that this processor runs."""

from __future__ import annotations

import importlib
import importlib.util
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

_MODULES = {"baseline": "_core", "avx2": "_core_avx2", "avx512": "_core_avx512"}


def _load() -> tuple[Any, str, list[str]]:
    if importlib.util.find_spec(".._core", __package__) is None:
        raise ImportError(
            f"spinal's compiled core is not built for this Python in {Path(__file__).parents[1]}. "
            "In a checkout, run `pip install -e .` or `make build`. If spinal is already "
            "installed, start Python outside the checkout."
        )
    usable = [
        name
        for name in importlib.import_module(".._core", __package__).instruction_sets()
        if importlib.util.find_spec(f"..{_MODULES[name]}", __package__)
    ]
    name = os.environ.get("SPINAL_SIMD", "").strip().lower() or usable[-1]
    if name not in usable:
        raise ImportError(
            f"SPINAL_SIMD={name!r} is not available; this processor and build "
            f"can run {', '.join(usable)}"
        )
    return importlib.import_module(f"..{_MODULES[name]}", __package__), name, usable


_module, INSTRUCTION_SET, INSTRUCTION_SETS = _load()
if TYPE_CHECKING:
    import spinal._core as _core

    core = _core
else:
    core = _module
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=core.forget_team)
