"""What the best code of a given size and length can do on a channel."""

from .any_code import CURVES, Limits
from .error_rates import MetaConverse, NormalApproximation, Outage, RandomCodingUnion

__all__ = ["CURVES", "Limits", "MetaConverse", "NormalApproximation", "Outage", "RandomCodingUnion"]
