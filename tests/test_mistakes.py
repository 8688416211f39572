"""Likely mistakes get a warning, and ordinary ways to say a thing are understood."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from support import PAPER, RAYLEIGH

import spinal
from spinal.cli.values import sweep

pytestmark = pytest.mark.filterwarnings("error")


def run(snr_db=5, **options):
    return spinal.simulate(PAPER, RAYLEIGH, 6, snr_db, 2000, **{"rng": 1} | options)


def test_the_true_rate_warns_near_the_collision_floor():
    short = replace(PAPER, v=8)
    for snr_db in 30, 5:
        with pytest.warns(spinal.CollisionFloorWarning, match="v=8.*0.023") as caught:
            spinal.ensemble_fer(short, RAYLEIGH, 6, snr_db, rng=1)
        assert caught[0].filename == __file__
    spinal.ensemble_fer(short, RAYLEIGH, 6, 0, rng=1)
    spinal.ensemble_fer(PAPER, RAYLEIGH, 6, 30, rng=1)


def test_gains_of_a_square_batch():
    bits = np.random.default_rng(1).integers(2, size=(24, 8))
    x, h = spinal.Encoder(PAPER).encode(bits, 6), np.linspace(0.1, 2, 24)
    decoder = spinal.MLDecoder(PAPER)
    for y in h * x, np.stack([h * x] * 3):
        with pytest.warns(UserWarning, match=r"h\[\.\.\., None\]"):
            assert (decoder.decode(y, h) == bits).all()
    assert (decoder.decode(h[:, None] * x, h[:, None]) == bits).all()
    assert (decoder.decode(h * x, h[None]) == bits).all()
    assert (decoder.decode(h * x[:5], h) == bits[:5]).all()
    assert (decoder.decode(x, np.ones(24)) == bits).all()


def test_real_samples_for_a_complex_code():
    code = spinal.SpinalCode(24, 2, 4, constellation="qam")
    for take in spinal.BeamDecoder(code).decode, spinal.Receiver(code).feed:
        with pytest.warns(UserWarning, match="y is real"):
            take(np.ones(8))
        take(np.ones(8) + 0j)
    spinal.MLDecoder(replace(code, c=1)).decode(np.ones(80), np.zeros(80))


@pytest.mark.parametrize(
    ("text", "points", "meant"),
    [("0:30:5", [0], "0:5:30"), ("-20:10:2", [-20, -10, 0], "-20:2:10"), ("0:9:2", [0], "0:2:9")],
)
def test_a_range_in_the_other_order(text, points, meant):
    with pytest.warns(UserWarning, match=f"did you mean {meant}"):
        assert sweep(text) == points


def test_a_python_range_in_the_other_order():
    with pytest.warns(UserWarning, match=r"range\(0, 31, 5\)"):
        assert run(range(0, 5, 30)).snr_db.tolist() == [0]
    assert sweep("0:4:10 1:10:11, 3:1:3") == [0, 4, 8, 1, 11, 3]


def test_names_in_any_case():
    code = spinal.SpinalCode(8, 2, 4, hash="Lookup3", constellation="QAM")
    assert code == spinal.SpinalCode(8, 2, 4, hash="lookup3", constellation="qam")
    assert spinal.MLDecoder(PAPER, "Pruned", metric="Hamming") == spinal.MLDecoder(
        PAPER, metric="hamming"
    )
    assert spinal.simulate_rateless(PAPER, RAYLEIGH, 9, 9, every="Pass").experiment.every == "pass"


@pytest.mark.parametrize(
    "make", [lambda job: [7, job], lambda job: np.array([7, job]), np.random.RandomState]
)
def test_any_seed_that_numpy_knows(make):
    assert run(rng=make(1)) == run(rng=make(1)) == run(rng=run(rng=make(1)).seed)
    assert run(rng=make(1)).seed != run(rng=make(2)).seed
    first, second = (RAYLEIGH.transmit([1, 2], 1, rng=make(1)) for _ in range(2))
    assert np.array_equal(first, second)


def test_results_merge_from_a_list_or_by_sum():
    a, b, c = runs = [run(rng=seed) for seed in range(3)]
    assert a + b + c == sum(runs) == spinal.merge(runs) == a.merge([b, c])
    assert a + b + c == spinal.merge(result for result in runs)
    with pytest.raises(TypeError):
        1 + a


def test_a_repeated_point_runs_once():
    assert run(np.r_[0:11:5, 10:13]) == run([0, 5, 10, 11, 12])


def test_a_level_in_single_precision_merges_with_its_twin():
    single, double = run(np.float32([0.1, 17.3])), run([0.1, 0.1001, 17.3], rng=2)
    for both in single + double, double + single:
        assert both.snr_db.tolist() == [0.1, 0.1001, 17.3]
        assert both.frames.tolist() == [4000, 2000, 4000]
    by_sigma = [run(None, sigma=kind(23.3), rng=i) for i, kind in enumerate([float, np.float32])]
    assert sum(by_sigma).frames.tolist() == [4000]
    assert len(single + run([0.1, 17.3])) == 4  # one seed's frames of two streams


def test_imperfect_gains_are_warned_of_where_they_matter():
    channel = spinal.ImperfectCSI(spinal.Rayleigh(), 0.01)
    qam, plain = spinal.SpinalCode(24, 3, 6, constellation="qam"), spinal.SpinalCode(8, 2, 8)
    centred = spinal.SpinalCode(8, 2, 8, constellation=plain.points - plain.points.mean())
    with pytest.warns(UserWarning, match="max_undetected=0.001 may not hold: at 30 dB"):
        spinal.simulate_rateless(qam, channel, [0, 30], 9, max_undetected=1e-3)
    with pytest.warns(UserWarning, match=r"mean of 127.5.*points - code.points.mean\(\)"):
        offset = spinal.simulate(plain, channel, 6, 20, 10**5, rng=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        spinal.simulate_rateless(qam, channel, 5, 9, max_undetected=1e-3)
        spinal.simulate_rateless(qam, channel, 30, 9, crc=16)
        assert spinal.simulate(centred, channel, 6, 20, 10**5, rng=1).errors < offset.errors / 3
