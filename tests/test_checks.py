"""Bad input is refused by name before any work, and ordinary input just works."""

import os
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PAPER, RAYLEIGH, python, simulate_link

import spinal

SETUP = """
import numpy as np
from spinal import *
code, fading, bits, y = SpinalCode(8, 2, 8), Rayleigh(), [0, 1] * 4, np.ones(8)
"""
BAD = {
    "SpinalCode(9, 2, 8)": "k must divide n, but k=2 and n=9",
    "SpinalCode(8.5, 2, 8)": "n must be an integer from 1 to",
    "SpinalCode('8', 2, 8)": "n must be an integer, not '8'",
    "SpinalCode(8, 2, 8, hash='md5')": "hash must be one of pairwise",
    "SpinalCode(8, 2, 8, 64, hash='lookup3')": "v must be at most 32",
    "SpinalCode(8, 2, 2, constellation=[1, 2, 3])": "2^c = 4 points",
    "SpinalCode(8, 2, 1, constellation=[1, 1])": "must spread",
    "SpinalCode(8, 2, 8, schedule=[0, 4])": "from 0 to 3, not 4",
    "SpinalCode(8, 2, 8, schedule=[])": "schedule must list",
    "SpinalCode(8, 2, 8, schedule=[0.5])": "must hold integers",
    "Encoder(code).encode([0, 2] * 4, 1)": "only 0 and 1, not 2",
    "Encoder(code).encode([np.nan] * 8, 1)": "only 0 and 1, not nan",
    "Encoder(code).encode([0] * 7, 1)": "8 bits on its last axis, not shape (7,)",
    "Encoder(code).encode('01010101', 1)": "bits must hold real numbers",
    "Encoder(code).encode(bits)": "exactly one of passes and symbols",
    "Encoder(code).encode(bits, 1, symbols=4)": "got passes and symbols",
    "MLDecoder(code).decode([1, np.nan])": "y must be finite, but holds nan at index (1,)",
    "MLDecoder(code).decode(y, y * np.inf)": "h must be finite",
    "MLDecoder(code).decode(y, y[:5])": "shape (8,), not have shape (5,)",
    "MLDecoder(code).decode(y + 1j)": "y must hold real numbers",
    "MLDecoder(code).decode(3.0)": "last axis",
    "MLDecoder(code).decode(np.ma.masked_equal(y, 1))": "masked",
    "MLDecoder(code, metric='hamming').decode(y / 2)": "y must hold integers",
    "Nakagami(0.4)": "m must be from 0.5",
    "Rician(-1)": "K must be from 0",
    "Rayleigh(omega=0)": "omega must be",
    "Rayleigh(coherence=0)": "coherence must be",
    "fading.transmit(y, sigma=-1)": "sigma must be",
    "fading.transmit(y, sigma=1, rng='x')": "rng must be",
    "BSC().transmit([0, 2], 0.1)": "with c=1",
    "UpperBound(code, fading, 6)()": "exactly one of snr_db and sigma",
    "UpperBound(code, fading, 6)(snr_db=1, sigma=1)": "got snr_db and sigma",
    "UpperBound(code, fading, 6, theta=[1, 0.5])": "strictly rising",
    "UpperBound(code, Rayleigh, 6)": "channel instance",
    "simulate(code, fading, 0, 10)": "passes must be an integer from 1",
    "simulate(code, fading, 6, [0, np.nan])": "snr_db must be finite",
    "SpinalCode(100, 3, 8)": "use n=99 or n=102 (pad a shorter message with zeros), or take k",
    "merge('a.json')": "spinal.load",
    "merge([])": "got none",
    "simulate(code, fading, 6, 10, rng=[1, -1])": "rng must be",
    "simulate(code, fading, 6, 10, on_point=1)": "on_point must be a function",
    "simulate(code, fading, 6, sigma=0)": "sigma must be from",
    "simulate(code, fading, 6, crossover=0.1)": "crossover is for the BSC",
    "simulate(code, BSC(), 6, 10)": "takes crossover",
    "simulate(code, fading, 6, 10, rng=-1)": "rng",
    "simulate(code, fading, 6, 10, executor='cluster')": "executor must be",
    "simulate(code, fading, 6, 10, label='a\\nb')": "one line",
    "simulate(code, fading, 6, 10, decoder=MLDecoder(SpinalCode(8, 2, 6)))": "another code",
    "simulate_rateless(code, fading, 10, crc=16)": "must exceed the CRC",
    "simulate_rateless(code, fading, 10, candidates=2)": "needs a crc",
    "Receiver(SpinalCode(64, 4, 6), crc=12)": "24 or 32",
    "Receiver(SpinalCode(64, 4, 6), crc=64)": "24 or 32",
    "SpinalCode(8, np.broadcast_to(1, 10**10), 6)": "k is too long",
    "SpinalCode(8, range(1, 10**30), 6)": "k is too long",
    "SpinalCode(8, 2, 6, schedule=np.broadcast_to(1, 10**9))": "schedule is too long",
    "SpinalCode(8, 2, 6, constellation=np.broadcast_to(1, 10**9))": "constellation is too long",
    "simulate_rateless(code, fading, 5, every=np.broadcast_to(1, 10**9))": "every is too long",
    "simulate(code, fading, 6, np.broadcast_to(1, 10**10))": "snr_db is too long",
    "simulate(code, fading, 6, 5, rng=np.broadcast_to(1, 10**9))": "rng is too long",
    "Fading(np.broadcast_to(1, 10**10))": "law is too long",
}
LIMITS = {
    "SpinalCode(2**20 + 2, 2, 8)": "n must be",
    "SpinalCode(10**5000, 2, 8)": "n must be",
    "SpinalCode(33, 33, 8)": "k must be",
    "SpinalCode(8, 2, 17)": "c must be",
    "SpinalCode(8, 2, 8, 65)": "v must be",
    "SpinalCode(8, 2, 8, key=2**64)": "key must be",
    "Strided(10**12)": "tail must be",
    "Nakagami(1e7)": "m must be",
    "Rician(1e13)": "K must be",
    "Encoder(code).encode(bits, 10**12)": "passes must be",
    "Encoder(code).encode(bits, symbols=1, start=2**21)": "start must be",
    "MLDecoder(code).decode(np.ones(2**21 + 1))": "up to 2097152 symbols",
    "MLDecoder(code).decode(np.broadcast_to(1.0, 2**40))": "up to 2097152 symbols",
    "MLDecoder(SpinalCode(64, 4, 8), 'exhaustive')": "BeamDecoder",
    "BeamDecoder(SpinalCode(256, 4, 6), 10**9)": "at most 16777216",
    "BeamDecoder(SpinalCode(256, 8, 6), 256, 3)": "at most 16777216",
    "BeamDecoder(SpinalCode(65536, 4, 6), 2**16)": "at most 268435456",
    "BeamDecoder(code).candidates(y, count=257)": "count must be",
    "UpperBound(code, fading, 6, N=10**9)": "N must be",
    "UpperBound(code, fading, 6)(1e4)": "snr_db must be",
    "simulate(code, fading, 6, -201)": "snr_db must be",
    "simulate(code, fading, 6, range(10**12))": "too long",
    "simulate(code, fading, 6, np.linspace(0, 1, 10**5))": "up to 10000",
    "simulate(code, fading, 6, 10, 2**64 + 1)": "frames must be",
    "simulate(code, fading, 6, 10, 9, first_frame=2**64 - 8)": "first_frame must be",
    "simulate(code, fading, 6, 10, threads=10**6)": "threads must be",
    "ensemble_fer(code, fading, 6, 10, step=1e-9)": "step must be",
}
capped = pytest.mark.skipif(
    sys.platform != "linux" or "SPINAL_SANITIZE" in os.environ, reason="needs a cap on addresses"
)
CAP = """
import re, resource
used = 1024 * int(re.findall(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[0])
resource.setrlimit(resource.RLIMIT_AS, (used + 2**27, used + 2**27))
"""


@pytest.mark.parametrize(("call", "message"), BAD.items(), ids=BAD)
def test_bad_input_is_named(call, message):
    names = {}
    exec(SETUP, names)
    with pytest.raises((ValueError, TypeError)) as caught:
        eval(call, names)
    assert message in str(caught.value)


@capped
def test_limits_are_refused_under_a_cap_on_memory():
    attempts = "".join(f"try: {c}\nexcept ValueError as error: print(error)\n" for c in LIMITS)
    for line, message in zip(
        python(SETUP + CAP + attempts).splitlines(), LIMITS.values(), strict=True
    ):
        assert message in line


@capped
def test_running_out_of_memory_is_an_exception():
    call = "BeamDecoder(SpinalCode(256, 4, 6), 2**20).decode(y)"
    out = python(f"{SETUP}{CAP}try: {call}\nexcept MemoryError as error: print(error)")
    assert "narrower beam" in out


def unusual_arrays(values):
    read_only = values.copy()
    read_only.flags.writeable = False
    unaligned = np.frombuffer(b"\0" + values.astype(float).tobytes(), offset=1).reshape(
        values.shape
    )
    yield from (values.tolist(), read_only, unaligned, np.asfortranarray(values))
    yield np.repeat(values, 2, -1)[..., ::2]
    yield from (values.astype(kind) for kind in ("u1", "u8", ">i4", "f2", ">f8", np.longdouble))


def test_ordinary_arrays_just_work():
    bits = np.random.default_rng(1).integers(2, size=(3, 8))
    encoder, decoder = spinal.Encoder(PAPER), spinal.MLDecoder(PAPER)
    x = encoder.indices(bits, 6)
    for form in [*unusual_arrays(bits), bits.astype(bool)]:
        assert np.array_equal(encoder.encode(form, np.int8(6)), x)
    for y, h in zip(unusual_arrays(x), unusual_arrays(np.ones_like(x)), strict=True):
        assert np.array_equal(decoder.decode(y, h), bits)
        assert np.array_equal(spinal.AWGN().transmit(y, sigma=0)[0], x)
    assert np.array_equal(decoder.decode(2 * x, 2), bits)


def test_empty_batches_and_numpy_scalars(ax):
    code = spinal.SpinalCode(np.int64(8), np.uint8(2), 8.0)
    assert code == PAPER
    x = spinal.Encoder(code).encode(np.empty((2, 0, 8)), 6)
    y, h = spinal.Rayleigh(coherence=5).transmit(x, np.float32(1))
    bits, cost = spinal.BeamDecoder(code).decode(y, h, return_cost=True)
    assert (x.shape, bits.shape, cost.shape) == ((2, 0, 24), (2, 0, 8), (2, 0))
    assert spinal.simulate(code, RAYLEIGH, 6, np.float16(3), 1e3, rng=np.int8(1)).frames == 1000
    for simulator in spinal.simulate, simulate_link, spinal.ensemble_fer:
        nothing = simulator(code, RAYLEIGH, passes=6, snr_db=[])
        assert len(repr(nothing).splitlines()) == 2
        assert nothing.plot(ax) is ax


CODE = spinal.SpinalCode(18, 2, 3)
LINK = {"code": CODE, "channel": RAYLEIGH}
RUN = LINK | {"passes": 2, "snr_db": 20, "frames": 3, "rng": 1, "threads": 1, "first_frame": 0}
RUN |= {"max_seconds": None, "min_fer": None, "progress": False, "label": None, "executor": None}
BOUND = spinal.UpperBound(**LINK, passes=4)
ENTRY_POINTS = [
    (
        spinal.SpinalCode,
        {
            "n": 8,
            "k": 2,
            "c": 1,
            "v": 9,
            "hash": "pairwise",
            "key": 0,
            "constellation": "qam",
            "schedule": None,
        },
    ),
    (spinal.Fading, {"law": [1, 2], "omega": 1, "coherence": 1}),
    (spinal.Clarke, {"doppler": 0.1, "K": 1, "omega": 1}),
    (spinal.ImperfectCSI, {"channel": RAYLEIGH, "error": 0.1}),
    (spinal.ImperfectCSI(spinal.Clarke()).transmit, {"x": [1], "sigma": 1, "rng": 1}),
    (spinal.Tree(CODE).symbols, {"spines": [1], "count": 2}),
    (spinal.failed_frames, {"result": spinal.simulate(**RUN), "snr_db": 20, "count": 1}),
    (spinal.Nakagami, {"m": 1, "omega": 1, "coherence": 1}),
    (spinal.Encoder(CODE).encode, {"bits": [0] * 18, "symbols": 3, "start": 0}),
    (spinal.MLDecoder(CODE).decode, {"y": [1, 2], "h": None}),
    (spinal.BeamDecoder(CODE).candidates, {"y": [1, 2], "h": None, "count": 2}),
    (spinal.BeamDecoder, {"code": CODE, "width": 2, "depth": 1, "metric": "hamming", "threads": 1}),
    (spinal.Rician(1).transmit, {"x": [1], "sigma": 1, "rng": 1}),
    (spinal.BSC().transmit, {"x": [1], "crossover": 0.1, "c": 1}),
    (spinal.CRC().append, {"payload": b"a"}),
    (spinal.Receiver, {"code": CODE, "decoder": None, "crc": 16, "candidates": 1}),
    (spinal.noise_sigma, LINK | {"snr_db": 1}),
    (RAYLEIGH.capacity, {"snr_db": 1}),
    (spinal.UpperBound, LINK | {"passes": 1, "N": 20, "theta": None, "collisions": False}),
    (BOUND.log10, {"sigma": 1}),
    (BOUND.required_snr, {"fer": 0.1}),
    (BOUND.required_passes, {"fer": 0.1, "snr_db": 5}),
    (BOUND.best_schedule, {"snr_db": 5, "minimum": 1}),
    (spinal.simulate, RUN | {"decoder": None, "ensemble": True, "max_errors": None}),
    (spinal.simulate_rateless, RUN | {"every": 1, "crc": 16, "candidates": 1}),
    (spinal.ensemble_fer, RUN | {"rtol": 0.1, "step": 0.1}),
]
NUMBERS = st.integers(-2, 40) | st.sampled_from([10**400, 1e308, 1e-320, np.nan, -np.inf, 0.5, 1j])
ODD = (
    NUMBERS
    | st.lists(NUMBERS, max_size=3)
    | st.sampled_from(
        [None, True, "", "3", b"ab", {}, [[1], [1, 2]], [[]], object(), np.array(2), int]
    )
)


@pytest.mark.parametrize(
    ("function", "valid"), ENTRY_POINTS, ids=[f.__qualname__ for f, _ in ENTRY_POINTS]
)
@settings(max_examples=150)
@given(data=st.data())
def test_any_argument_works_or_is_refused(function, valid, data):
    name = data.draw(st.sampled_from(sorted(valid)))
    with warnings.catch_warnings():
        try:
            outcome = function(**valid | {name: data.draw(ODD)})
        except (ValueError, TypeError) as error:
            outcome = error
    if isinstance(outcome, Exception):
        origin = outcome.__traceback__
        while origin.tb_next:
            origin = origin.tb_next
        # Refused by one of the library's checks, and not by accident deeper down.
        with open(origin.tb_frame.f_code.co_filename) as source:
            assert source.readlines()[origin.tb_lineno - 1].lstrip().startswith("raise ")
        assert origin.tb_frame.f_globals["__name__"].startswith("spinal.")
    else:
        assert "nan" not in repr(outcome) or "snr" not in name
