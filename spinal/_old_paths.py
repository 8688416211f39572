"""Pickled results of earlier releases look for some classes under these names."""

import sys

from . import _extending, _laws
from ._extending import description, overrides
from ._laws import law_table

sys.modules.update(
    {
        "spinal.extending": _extending,
        "spinal.extending.description": description,
        "spinal.extending.overrides": overrides,
        "spinal.laws": _laws,
        "spinal.laws.table": law_table,
        "spinal.channels.table": law_table,
    }
)
