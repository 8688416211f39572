"""A narrow beam takes a frame in each lane, and must answer as it does for one frame."""

import numpy as np
import pytest
from drawn import Wrapper

import spinal


def drawn_beam(rng):
    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    sizes = rng.integers(1, 7, rng.integers(1, 40))
    sizes[:] = one_of(sizes, 1, 2, 4, 4, 5)
    channel = one_of(spinal.AWGN(), spinal.Rayleigh(), spinal.Rayleigh(coherence=9), spinal.BSC())
    binary = isinstance(channel, spinal.BSC)
    code = spinal.SpinalCode(
        int(sizes.sum()),
        sizes.tolist(),
        one_of(1, 2, 4, 6, 8, 11, 16),
        constellation="uniform" if binary else one_of("uniform", "gaussian", "qam"),
        schedule=one_of(spinal.PassByPass(1), spinal.PassByPass(4), spinal.Strided(2)),
        **one_of({}, {}, {"v": 64}, {"v": 7}, {"hash": "lookup3"}),
    )
    width = one_of(1, 2, 3, 4, 8, 16, 17, 32, 64, int(rng.integers(1, 65)))
    level = {"crossover": rng.uniform(0, 0.2)} if binary else {"snr_db": rng.uniform(0, 35)}
    beam = spinal.BeamDecoder(code, width, metric="hamming" if binary else "euclidean", threads=1)
    return beam, channel, int(rng.integers(2, 8 * code.segments)), level


@pytest.mark.parametrize("seed", range(60))
def test_a_batch_has_the_messages_of_its_single_frames(seed):
    rng = np.random.default_rng(seed)
    beam, channel, symbols, level = drawn_beam(rng)
    code = beam.code
    x = spinal.Encoder(code).encode(rng.integers(2, size=(45, code.n)), symbols=symbols)
    if "crossover" in level:
        y, h = channel.transmit(x, **level, c=code.c, rng=rng)
    else:
        y, h = channel.transmit(x, spinal.noise_sigma(code, channel, **level), rng=rng)
        scales = 10.0 ** rng.choice([0, 0, 0, -30, 40], (45, 1))
        if seed % 2:
            y, h = y * scales, (1 if h is None else h) * scales * (rng.random(y.shape) > 0.1)
    gains = [None] * 45 if h is None else h
    singly = [beam.candidates(*frame, count=2).bits[0] for frame in zip(y, gains, strict=True)]
    assert np.array_equal(beam.decode(y, h), singly)


@pytest.mark.filterwarnings("ignore::spinal.SpinalWarning")
@pytest.mark.parametrize("seed", range(100, 140))
def test_a_simulation_counts_what_single_frames_give(seed):
    beam, channel, symbols, level = drawn_beam(np.random.default_rng(seed))
    link = {"code": beam.code, "channel": channel, "symbols": symbols, "frames": 150, **level}
    link |= {"rng": seed, "threads": 1}
    singly = spinal.simulate(**link, decoder=Wrapper(beam), bit_errors=True)
    detailed = spinal.simulate(**link, decoder=beam, bit_errors=True)
    assert np.array_equal(detailed.segment_errors, singly.segment_errors)
    assert spinal.simulate(**link, decoder=beam).errors == detailed.errors == singly.errors
