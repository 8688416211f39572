"""The ideal ensemble's ML error rate, by importance sampling."""

from .estimate import ensemble_fer

__all__ = ["ensemble_fer"]
