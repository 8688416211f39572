"""Members that `help` and editors show as what they are."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """On its class it looks like a plain property, so that `help` shows its docstring."""

        def __get__(self, instance: object, owner: type | None = None) -> Any:
            return property(self.func) if instance is None else super().__get__(instance, owner)
