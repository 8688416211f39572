"""Spinal codes: encoder, decoders, fading channels, error bounds and Monte Carlo."""

from ._checks import SpinalWarning
from ._runtime import show_config
from ._version import __version__
from .channels import (
    AWGN,
    BSC,
    Channel,
    Clarke,
    Fading,
    ImperfectCSI,
    Link,
    Nakagami,
    Rayleigh,
    Rician,
)
from .code import SpinalCode
from .crc import CRC
from .decoders import (
    AdaptiveDecoder,
    BeamDecoder,
    Candidates,
    Decoder,
    MLDecoder,
    SearchBudgetError,
    SoftDecision,
    llr_table,
)
from .encoder import Encoder
from .noise import noise_sigma
from .receiver import Attempt, Receiver
from .results.base import Result
from .results.documents import ResultFileError
from .results.ensemble import EnsembleResult
from .results.fixed import SimulationResult
from .results.loading import load, merge
from .results.rateless import RatelessResult
from .schedules import Listed, PassByPass, Schedule, Spread, Strided
from .simulation.design import design_schedule
from .simulation.ensemble import ensemble_fer
from .simulation.failures import FailedFrame, failed_frames
from .simulation.fixed import simulate
from .simulation.rateless import simulate_rateless
from .simulation.sweep import Interrupted, last_result
from .theory.bounds import UpperBound
from .theory.gallager import GallagerBound
from .theory.limits import Limits
from .tree import Tree

__all__ = [
    "AWGN",
    "BSC",
    "CRC",
    "AdaptiveDecoder",
    "Attempt",
    "BeamDecoder",
    "Candidates",
    "Channel",
    "Clarke",
    "Decoder",
    "Encoder",
    "EnsembleResult",
    "Fading",
    "FailedFrame",
    "GallagerBound",
    "ImperfectCSI",
    "Interrupted",
    "Limits",
    "Link",
    "Listed",
    "MLDecoder",
    "Nakagami",
    "PassByPass",
    "RatelessResult",
    "Rayleigh",
    "Receiver",
    "Result",
    "ResultFileError",
    "Rician",
    "Schedule",
    "SearchBudgetError",
    "SimulationResult",
    "SoftDecision",
    "SpinalCode",
    "SpinalWarning",
    "Spread",
    "Strided",
    "Tree",
    "UpperBound",
    "__version__",
    "design_schedule",
    "ensemble_fer",
    "failed_frames",
    "last_result",
    "llr_table",
    "load",
    "merge",
    "noise_sigma",
    "show_config",
    "simulate",
    "simulate_rateless",
]
