"""The setting of Fig. 4 in the paper's journal version.

A. Li, X. Chen, S. Wu, G. C. F. Lee and S. Sun, "Unified Upper Bounds on the ML decoding Error
Probability of Spinal Codes over Fading Channels", IEEE Trans. Wireless Communications, 2025.
"""

from __future__ import annotations

import numpy as np

import spinal

from ..theory.gallager import GallagerBound

# At v=32, hash collisions would put a floor above the lowest points of the bound.
CODE = spinal.SpinalCode(n=8, k=2, c=8, v=64, constellation="qam")
PASSES = 6
CHANNELS = (spinal.Rayleigh(), spinal.Rician(K=1), spinal.Nakagami(m=2))
SNR_DB = np.linspace(0, 20, 21)


def baseline(channel: spinal.Channel) -> GallagerBound:
    """The earlier bound by the authors' equation. Their figure halves each of its terms."""
    return GallagerBound(CODE, channel, PASSES, rho=1, collisions=False)
