"""Decoders, one class in each file."""

from .base import Candidates, Decoder, SearchBudgetError, decoder_for, received
from .beam import BeamDecoder
from .calling import Caller, caller_for, check_candidates, check_follows_key
from .ml import MLDecoder

__all__ = [
    "BUILT_IN",
    "BeamDecoder",
    "Caller",
    "Candidates",
    "Decoder",
    "MLDecoder",
    "SearchBudgetError",
    "caller_for",
    "check_candidates",
    "check_follows_key",
    "decoder_for",
    "received",
]

# Result files and the command line know these by their class names and fields.
BUILT_IN: tuple[type[Decoder], ...] = (MLDecoder, BeamDecoder)
