"""What the best code of a given size and length can do on a channel."""

from .any_code import CURVES, Limits

__all__ = ["CURVES", "Limits"]
