import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import (
    ALPHA,
    PAPER,
    RAYLEIGH,
    Z,
    assert_binomial,
    case_id,
    cases,
    channels,
    codes,
    link_of,
)

import spinal
from spinal import SpinalCode, ensemble_fer
from spinal.results.tallies import EnsembleTally
from spinal.simulation.ensemble.proposal import proposal_for
from spinal.simulation.rules import Rules

GRID_ERROR = 0.002  # what docs/internals/true-rate.md states for the default step


def assert_agrees(result, errors, frames):
    counted = errors / frames
    error = np.sqrt(result.stderr**2 + result.fer * (1 - result.fer) / frames)
    assert (abs(result.fer - counted) <= Z * error + GRID_ERROR * counted).all()


@pytest.mark.parametrize("case", cases("ensemble_fer"), ids=case_id)
def test_reference_error_rates(case):
    code, channel = link_of(case)
    result = ensemble_fer(code, channel, case["passes"], case["snr_db"], rtol=0.01, rng=1)
    assert result.stopped == ["rtol"]
    assert result.stderr[0] <= 0.01 * result.fer[0]
    assert_agrees(result, case["errors"], case["frames"])
    if channel.coherence == 1:
        bound = spinal.UpperBound(code, channel, case["passes"], N=None)(case["snr_db"])
        assert result.fer[0] - Z * result.stderr[0] <= bound


@pytest.mark.parametrize(
    ("code", "channel", "passes", "noise"),
    [
        (SpinalCode(8, 2, 6, constellation="qam"), spinal.Rician(2, 3, coherence=5), 3, [0, 12]),
        (
            SpinalCode(12, 3, 6, constellation="gaussian", schedule=spinal.Strided()),
            spinal.Nakagami(0.6),
            3,
            [5, 18],
        ),
        (SpinalCode(8, 2, 1), spinal.Rayleigh(coherence=4), 6, [-20, 5, 30]),
        (
            SpinalCode(8, 2, 2, constellation=[0, 0, 1j, 3 + 1j], schedule=[0, 3, 2, 0]),
            RAYLEIGH,
            4,
            [10],
        ),
        (SpinalCode(8, 2, 4, schedule=[0, 1, 2]), spinal.AWGN(), 4, [10]),
        (SpinalCode(20, 4, 6), spinal.AWGN(), 4, [6]),
        (SpinalCode(8, 2, 3), spinal.BSC(), 3, [0, 0.01, 0.1, 0.5]),
    ],
)
def test_agrees_with_counting(code, channel, passes, noise):
    noise = {"crossover" if isinstance(channel, spinal.BSC) else "snr_db": noise}
    counted = spinal.simulate(code, channel, passes, frames=400_000, rng=1, **noise)
    result = ensemble_fer(code, channel, passes, rtol=0.01, rng=1, **noise)
    assert_agrees(result, counted.errors, counted.frames)


@settings(max_examples=40)
@given(codes().filter(lambda code: code.c <= 8), channels, st.integers(1, 24), st.floats(-30, 20))
def test_agrees_with_counting_anywhere(code, channel, symbols, snr_db):
    code = SpinalCode(
        code.n, code.k, code.c, constellation=code.constellation, schedule=code.schedule
    )
    options = {"symbols": symbols, "snr_db": snr_db, "rng": 1}
    counted = spinal.simulate(code, channel, frames=10**5, **options)
    result = ensemble_fer(code, channel, rtol=None, frames=2000, **options)
    assert_agrees(result, counted.errors, counted.frames)


@pytest.mark.parametrize(
    ("code", "channel", "passes", "snr_db"),
    [
        (PAPER, RAYLEIGH, 6, [30, 40, 60, 300]),
        (PAPER, spinal.Nakagami(1.7), 6, [40]),
        (SpinalCode(8, 2, 12), spinal.AWGN(), 2, [50]),
        (SpinalCode(256, 4, 6), spinal.Rician(3), 8, [25]),
        (SpinalCode(4, 2, 4), spinal.Rician(10), 300, [40]),  # below 1e-308
        (SpinalCode(2, 2, 2), spinal.AWGN(), 1000, [0]),
    ],
)
def test_meets_the_integral_bound_where_errors_are_rare(code, channel, passes, snr_db):
    result = ensemble_fer(code, channel, passes, snr_db, rtol=0.03, rng=1)
    bound = spinal.UpperBound(code, channel, passes, N=None).log10(snr_db)
    assert (abs(10 ** (result.log10_fer - bound) - 1) < Z * result.relative_error + 0.01).all()


def test_a_long_code_lies_between_the_beam_and_the_beams_proven_errors():
    """The beam errs at least as often as ML, and ML errs whenever the beam beats the sent cost."""
    code, channel, frames = SpinalCode(256, 4, 6), spinal.AWGN(), 600
    result = ensemble_fer(code, channel, 4, 7, rtol=0.03, rng=1)
    bits = np.random.default_rng(1).integers(2, size=(frames, 256))
    x = spinal.Encoder(code).encode(bits, 4)
    y, _ = channel.transmit(x, spinal.noise_sigma(code, channel, 7), rng=2)
    found, cost = spinal.BeamDecoder(code, 2048).decode(y, return_cost=True)
    wrong = (found != bits).any(1)
    slack = Z * np.hypot(result.stderr[0], 0.5 / frames**0.5)
    assert (wrong & (cost < ((y - x) ** 2).sum(1))).mean() - slack < result.fer[0]
    assert result.fer[0] < wrong.mean() + slack


@pytest.mark.parametrize("snr_db", [3, 50])
def test_intervals_cover(snr_db):
    code = SpinalCode(8, 2, 4)
    truth = ensemble_fer(code, RAYLEIGH, 4, snr_db, rtol=0.003, rng=0).fer[0]
    runs = [ensemble_fer(code, RAYLEIGH, 4, snr_db, rtol=0.03, rng=seed) for seed in range(1, 201)]
    for confidence in (0.68, 0.95):
        low, high = np.array([run.interval(confidence) for run in runs])[..., 0].T
        assert_binomial(((low < truth) & (truth < high)).sum(), len(runs), confidence)


def test_grid_error():
    options = {"snr_db": [-10, 0, 10, 40], "rtol": None, "frames": 2000, "rng": 1}
    default, fine = (
        ensemble_fer(PAPER, RAYLEIGH, 6, step=step, **options) for step in (0.1, 0.025)
    )
    np.testing.assert_allclose(default.fer, fine.fer, rtol=GRID_ERROR)


def test_says_when_the_budget_ended_it(ax):
    result = ensemble_fer(PAPER, RAYLEIGH, 6, [10, 40], rtol=1e-4, frames=100, rng=1)
    assert result.stopped == ["frames", "frames"]
    assert result.frames.tolist() == [100, 100]
    assert "stderr" in repr(result)
    assert np.array_equal(result.plot(ax).containers[0].lines[0].get_ydata(), result.fer)
    assert ensemble_fer(PAPER, RAYLEIGH, 6, 10, frames=1, rng=1).interval() == ([0], [1])


def test_intervals_cover_where_several_blocks_must_fade_at_once():
    code, channel = spinal.SpinalCode(64, 4, 4, schedule=[15]), spinal.Rayleigh(coherence=12)
    true, runs = 1.4e-7, 30  # known to 3%
    results = [
        spinal.ensemble_fer(code, channel, 48, 30, rtol=0.15, step=0.4, collisions=False, rng=seed)
        for seed in range(runs)
    ]
    low, high = np.hstack([result.interval() for result in results])
    assert ((low < true) & (true < high)).sum() >= stats.binom.ppf(ALPHA, runs, 0.95)
    pooled = spinal.merge(results)
    assert abs(pooled.fer / true - 1) < Z * pooled.relative_error + 0.03
    assert pooled.frames < 2500 * runs


@pytest.mark.parametrize("constellation", ["uniform", "gaussian", "qam"])
def test_the_outage_tilts_agree_with_counting(constellation):
    code = spinal.SpinalCode(16, 4, 4, constellation=constellation, schedule=spinal.PassByPass(5))
    channel = spinal.Nakagami(2, coherence=5)
    true = spinal.ensemble_fer(code, channel, 2, 9, rtol=0.015, rng=1)
    assert proposal_for(true.experiment, 9).family_chance[8:].sum() > 0.2
    counted = spinal.simulate(code, channel, 2, 9, max_errors=4000, rng=1)
    assert abs(true.fer - counted.fer) < Z * true.fer * np.hypot(0.015, counted.errors**-0.5)


def test_rtol_does_not_end_a_point_that_a_few_frames_carry():
    rules = Rules(10**6, rtol=0.15)
    assert rules.reason(EnsembleTally(5000, -20, 10.0, 1.5)) is None
    assert rules.reason(EnsembleTally(5000, -20, 100.0, 15.0)) == "rtol"
