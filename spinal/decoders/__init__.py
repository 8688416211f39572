"""Decoders, one class in each file."""

from .adaptive import AdaptiveDecoder
from .base import Candidates, Decoder, SearchBudgetError, decoder_for
from .beam import BeamDecoder
from .ml import MLDecoder
from .posterior import completed
from .probing import caller_for, check_candidates, copying_caller_for
from .received import received
from .soft import SoftDecision
from .stopping import attempt_search, attempted, is_sure, max_undetected_for
from .tables import llr_table
from .weights import noise_of

__all__ = [
    "BUILT_IN",
    "AdaptiveDecoder",
    "BeamDecoder",
    "Candidates",
    "Decoder",
    "MLDecoder",
    "SearchBudgetError",
    "SoftDecision",
    "attempt_search",
    "attempted",
    "caller_for",
    "check_candidates",
    "completed",
    "copying_caller_for",
    "decoder_for",
    "is_sure",
    "llr_table",
    "max_undetected_for",
    "noise_of",
    "received",
]

# Result files and the command line know these by their class names and fields.
BUILT_IN: tuple[type[Decoder], ...] = (MLDecoder, BeamDecoder, AdaptiveDecoder)
