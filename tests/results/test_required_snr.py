"""The SNR that a curve needs, read from results and solved for limits."""

import numpy as np
import pytest
from support import PAPER, RAYLEIGH

import spinal


def test_the_log_of_the_rate_is_straight_between_points():
    result = spinal.simulate(PAPER, RAYLEIGH, 6, [10, 0, 5, 60], 20_000, rng=1)
    targets = np.array([[0.2, result.fer[2], 0.01]])
    expected = np.interp(-np.log(targets), -np.log(result.fer[[1, 2, 0]]), [0, 5, 10])
    assert result.required_snr(targets) == pytest.approx(expected)
    assert isinstance(result.required_snr(0.2), float)


@pytest.mark.parametrize("fer", [0.9, 1e-3, 1e-9])
def test_nothing_is_extrapolated_or_read_from_a_point_without_errors(fer):
    result = spinal.simulate(PAPER, RAYLEIGH, 6, [0, 10, 60], 20_000, rng=1)
    for method in result.required_snr, result.required_snr_interval:
        with pytest.raises(ValueError, match="would have to be extrapolated"):
            method(fer)


def test_the_bsc_has_no_snr():
    link = spinal.SpinalCode(8, 2, 1), spinal.BSC(), 6
    for each in spinal.simulate(*link, crossover=[0.1, 0.2], frames=999), spinal.Limits(*link):
        with pytest.raises(ValueError, match="no SNR"):
            each.required_snr(0.2)


@pytest.mark.parametrize(("snr_db", "errors"), [([3, 5, 7, 9], 60), ([-4, 1, 6, 11], 3000)])
def test_the_interval_covers_with_few_errors_and_with_distant_points(snr_db, errors):
    fine = spinal.simulate(PAPER, RAYLEIGH, 6, np.arange(3, 7, 0.5), 10**6, rng=99)
    targets, covered = [0.1, 0.06], 0
    true = fine.required_snr(targets)
    for seed in range(60):
        result = spinal.simulate(PAPER, RAYLEIGH, 6, snr_db, max_errors=errors, rng=seed)
        low, high = result.required_snr_interval(targets)
        covered += ((low <= true) & (true <= high)).mean()
        assert np.nanmin(high - low) < 3
    assert covered >= 52


@pytest.mark.parametrize("curve", ["normal", "rcu", "converse", "outage"])
def test_a_limit_reaches_the_target_at_its_required_snr(curve):
    channel = spinal.Rayleigh(coherence=16) if curve == "outage" else spinal.AWGN()
    limits = spinal.Limits(spinal.SpinalCode(32, 4, 1), channel, symbols=96)
    snr_db = limits.required_snr([1e-2, 1e-6], curve)
    assert getattr(limits, curve)(snr_db) == pytest.approx([1e-2, 1e-6], rel=1e-3)


def test_a_limit_with_a_floor_refuses_what_lies_below():
    limits = spinal.Limits(spinal.SpinalCode(8, 4, 1), spinal.AWGN(), symbols=12)
    with pytest.raises(ValueError, match="stays above fer=1e-06"):
        limits.required_snr(1e-6, "rcu")
