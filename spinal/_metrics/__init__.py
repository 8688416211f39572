"""The three ways to rank messages. The public interface names them by strings."""

from .base import Metric, Noise, Received
from .distance import Distance
from .euclidean import EUCLIDEAN
from .hamming import HAMMING
from .likelihood import LIKELIHOOD

__all__ = [
    "EUCLIDEAN",
    "HAMMING",
    "LIKELIHOOD",
    "METRICS",
    "Distance",
    "Metric",
    "Noise",
    "Received",
]

METRICS: dict[str, Metric] = {metric.name: metric for metric in (EUCLIDEAN, HAMMING, LIKELIHOOD)}
