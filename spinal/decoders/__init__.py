"""Decoders, one class in each file."""

from .base import Candidates, Decoder, SearchBudgetError, decoder_for, received
from .beam import BeamDecoder
from .ml import MLDecoder

__all__ = [
    "BUILT_IN",
    "BeamDecoder",
    "Candidates",
    "Decoder",
    "MLDecoder",
    "SearchBudgetError",
    "decoder_for",
    "received",
]

# Result files and the command line know these by their class names and fields.
BUILT_IN: tuple[type[Decoder], ...] = (MLDecoder, BeamDecoder)
