"""Received values that are probably not what was meant are refused."""

from dataclasses import replace

import numpy as np
import pytest
from support import PAPER

import spinal

pytestmark = pytest.mark.filterwarnings("error")


def test_gains_of_a_square_batch():
    bits = np.random.default_rng(1).integers(2, size=(24, 8))
    x, h = spinal.Encoder(PAPER).encode(bits, 6), np.linspace(0.1, 2, 24)
    decoder = spinal.MLDecoder(PAPER)
    for y in h * x, np.stack([h * x] * 3):
        with pytest.raises(ValueError, match=r"h\[\.\.\., None\]"):
            decoder.decode(y, h)
    assert (decoder.decode(h[:, None] * x, h[:, None]) == bits).all()
    assert (decoder.decode(h * x, h[None]) == bits).all()
    assert (decoder.decode(h * x[:5], h) == bits[:5]).all()
    assert (decoder.decode(x, np.ones(24)) == bits).all()


def test_real_samples_for_a_complex_code():
    code = spinal.SpinalCode(24, 2, 4, constellation="qam")
    for take in spinal.BeamDecoder(code).decode, spinal.Receiver(code, crc=16).feed:
        with pytest.raises(ValueError, match="y is real"):
            take(np.ones(8))
        take(np.ones(8) + 0j)
    spinal.MLDecoder(replace(code, c=1)).decode(np.ones(80), np.zeros(80))
