"""Ordinary ways to give a run's names, seeds and points are understood."""

import numpy as np
import pytest
from support import PAPER, RAYLEIGH

import spinal
from spinal.cli.values import sweep

pytestmark = pytest.mark.filterwarnings("error")


def run(snr_db=5, **options):
    return spinal.simulate(PAPER, RAYLEIGH, 6, snr_db, 2000, **{"rng": 1} | options)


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
    assert (
        spinal.simulate_rateless(PAPER, RAYLEIGH, 9, 9, every="Pass", genie=True).experiment.every
        == "pass"
    )


@pytest.mark.parametrize(
    "make", [lambda job: [7, job], lambda job: np.array([7, job]), np.random.RandomState]
)
def test_any_seed_that_numpy_knows(make):
    assert run(rng=make(1)) == run(rng=make(1)) == run(rng=run(rng=make(1)).seed)
    assert run(rng=make(1)).seed != run(rng=make(2)).seed
    first, second = (RAYLEIGH.transmit([1, 2], 1, rng=make(1)) for _ in range(2))
    assert np.array_equal(first, second)


def test_a_repeated_point_runs_once():
    assert run(np.r_[0:11:5, 10:13]) == run([0, 5, 10, 11, 12])
