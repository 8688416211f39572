"""Decoders, one class in each file."""

from .adaptive import AdaptiveDecoder
from .base import Candidates, Decoder, SearchBudgetError, decoder_for
from .beam import BeamDecoder
from .calling import Caller, check_candidates
from .ml import MLDecoder
from .posterior import completed
from .soft import SoftDecision
from .stopping import StoppingRule, max_undetected_for
from .tables import llr_table
from .trials import caller_for, copying_caller_for

__all__ = [
    "BUILT_IN",
    "AdaptiveDecoder",
    "BeamDecoder",
    "Caller",
    "Candidates",
    "Decoder",
    "MLDecoder",
    "SearchBudgetError",
    "SoftDecision",
    "StoppingRule",
    "caller_for",
    "check_candidates",
    "completed",
    "copying_caller_for",
    "decoder_for",
    "llr_table",
    "max_undetected_for",
]

# Result files and the command line know these by their class names and fields.
BUILT_IN: tuple[type[Decoder], ...] = (MLDecoder, BeamDecoder, AdaptiveDecoder)
