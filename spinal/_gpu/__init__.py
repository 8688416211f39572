"""Counting errors on a GPU, through CuPy. The `.cu` files are twins of the core's kernels."""

from .device import Device, checked_device
from .program import MAX_SNR_DB, is_within_budget, refusal

__all__ = ["MAX_SNR_DB", "Device", "checked_device", "is_within_budget", "refusal"]
