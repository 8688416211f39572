import time
from dataclasses import replace

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import (
    ALPHA,
    PAPER,
    RAYLEIGH,
    assert_binomial,
    assert_same_rate,
    case_id,
    cases,
    channels,
    codes,
    link_of,
    outcomes_of,
    replayed,
    seeds,
)

import spinal
from spinal.cli import reproduce
from spinal.results.points import Point
from spinal.results.tallies import EnsembleTally, ErrorTally
from spinal.simulation.progress import Progress
from spinal.simulation.rules import Rules


@pytest.mark.parametrize("case", cases("ensemble_fer"), ids=case_id)
def test_reference_error_rates(case):
    frames = case["frames"]
    result = spinal.simulate(*link_of(case), case["passes"], case["snr_db"], frames, rng=1)
    assert_same_rate(result.errors[0], frames, case["errors"], frames)


@pytest.mark.parametrize("channel", reproduce.CHANNELS, ids=lambda channel: channel.label)
def test_no_point_of_the_paper_lies_above_its_bound(channel):
    result = spinal.simulate(PAPER, channel, 6, reproduce.SNR_DB, frames=10**6, rng=2)
    assert (
        result.interval(1 - ALPHA)[0] <= spinal.UpperBound(PAPER, channel, 6)(result.snr_db)
    ).all()


def check_frame_by_frame(result, with_plain):
    """The simulator's verdicts and bit counts against real decoders on the same frames."""
    verdicts = outcomes_of(result)[0]
    decoder, bit_errors = result.experiment.decoder, 0
    first_error = np.zeros(result.code.segments, int)
    for number, (code, bits, y, h) in enumerate(replayed(result)):
        found = replace(decoder, code=code).decode(y, h)
        wrong = np.flatnonzero(found != bits)
        assert verdicts[number] == (len(wrong) > 0)
        bit_errors += len(wrong)
        first_error[wrong[:1] // code.k] += 1
        if number < with_plain:
            assert plain.number(found) == plain.Code(code).ml(y, h, result.experiment.hamming)
            assert np.array_equal(
                replace(decoder, code=code, method="exhaustive").decode(y, h), found
            )
    assert result.errors[0] == verdicts.sum()
    assert result.bit_errors[0] == bit_errors
    assert result.ber[0] == pytest.approx(bit_errors / len(verdicts) / result.code.n)
    assert np.array_equal(result.first_error[0], first_error)


@given(codes(), channels, st.integers(1, 40), st.floats(-10, 40), st.booleans(), seeds)
def test_verdicts_equal_every_ml_decoder(code, channel, symbols, snr_db, ensemble, seed):
    options = {
        "symbols": symbols,
        "snr_db": snr_db,
        "frames": 37,
        "ensemble": ensemble,
        "rng": seed,
    }
    result = spinal.simulate(code, channel, **options, bit_errors=True)
    check_frame_by_frame(result, with_plain=2)
    exhaustive = spinal.simulate(
        code, channel, **options, decoder=spinal.MLDecoder(code, "exhaustive")
    )
    assert exhaustive.errors == result.errors


@given(codes(constellations=["uniform"]), st.integers(1, 30), st.floats(0, 0.5), seeds)
def test_verdicts_on_the_bsc(code, symbols, p, seed):
    options = {"symbols": symbols, "crossover": p, "frames": 37, "rng": seed}
    check_frame_by_frame(spinal.simulate(code, spinal.BSC(), **options, bit_errors=True), 2)


@pytest.mark.parametrize(
    ("code", "passes", "snr_db", "width"),
    [
        (spinal.SpinalCode(32, 4, 8), 6, 4, None),
        (spinal.SpinalCode(40, 1, 2, v=9), 3, 4, None),
        (spinal.SpinalCode(24, 8, 6, v=48), 9, 5, None),
        (spinal.SpinalCode(4, 2, 8), 1000, -26, None),
        (spinal.SpinalCode(128, 4, 6, schedule=spinal.Strided()), 4, 9, (16, 1)),
        (spinal.SpinalCode(60, 2, 4, constellation="qam"), 2, 6, (5, 3)),
    ],
)
def test_verdicts_on_long_codes(code, passes, snr_db, width):
    decoder = width and spinal.BeamDecoder(code, *width)
    result = spinal.simulate(
        code, RAYLEIGH, passes, snr_db, 200, decoder=decoder, bit_errors=True, rng=1
    )
    assert 10 < result.errors[0] < 190
    assert result.exact == (width is None)
    assert ("approximate" in repr(result)) == (width is not None)
    check_frame_by_frame(result, with_plain=0)


def test_a_budget_is_per_frame_and_not_per_batch():
    code = spinal.SpinalCode(16, 4, 8)
    tight = spinal.MLDecoder(code, max_nodes=80_000)  # the whole tree has 69,904 nodes
    counts = [
        spinal.simulate(code, RAYLEIGH, 8, -3, 500, decoder=d, rng=1).errors for d in (tight, None)
    ]
    assert counts[0] == counts[1]


@pytest.mark.parametrize("constellation", ["uniform", "gaussian", "qam", np.arange(16) ** 2 + 1e7j])
def test_a_fixed_key_matches_the_link_built_by_hand(constellation):
    code, channel = (
        spinal.SpinalCode(8, 2, 4, key=9, constellation=constellation),
        spinal.Rician(1, 3),
    )
    sigma = spinal.noise_sigma(code, channel, 6)
    bits = np.random.default_rng(1).integers(2, size=(100_000, 8))
    y, h = channel.transmit(spinal.Encoder(code).encode(bits, 3), sigma, rng=2)
    errors = (spinal.MLDecoder(code).decode(y, h) != bits).any(1).sum()
    result = spinal.simulate(code, channel, 3, sigma=sigma, ensemble=False, rng=3)
    assert_same_rate(errors, len(bits), result.errors[0], result.frames[0])


def test_extreme_snr():
    result = spinal.simulate(spinal.SpinalCode(2, 1, 16), RAYLEIGH, 4, [-200, 300], 10**5, rng=1)
    assert_binomial(result.errors[0], 10**5, 0.75)
    assert result.errors[1] == 0


def test_intervals_are_clopper_pearson():
    result = spinal.simulate(PAPER, RAYLEIGH, 6, [-100, 0, 10, 40], 100, rng=5)
    for errors, *ends in zip(result.errors, *result.interval(0.9), strict=True):
        assert ends == pytest.approx(stats.binomtest(errors, 100).proportion_ci(0.9))


def test_seeds():
    def run(rng, snr_db=(0, 5)):
        return spinal.simulate(PAPER, RAYLEIGH, 6, snr_db, 10**5, rng=rng)

    fresh = run(None)
    assert fresh == run(fresh.seed)
    assert fresh.seed != run(None).seed
    assert run(1).errors[1] == run(1, 5).errors[0] != run(2).errors[1]
    assert run(np.random.default_rng(1)) == run(np.random.default_rng(1))
    by_sigma = spinal.simulate(PAPER, RAYLEIGH, 6, sigma=run(1).sigma, frames=10**5, rng=1)
    assert np.array_equal(by_sigma.errors, run(1).errors)


@pytest.mark.parametrize("first", [2**32 - 1005, 2**64 - 2000])
def test_frame_numbers_have_64_bits(first):
    def run(first, frames):
        return spinal.simulate(PAPER, RAYLEIGH, 6, 0, frames, rng=1, first_frame=first)

    assert (run(first, 1005) + run(first + 1005, 995)).errors == run(first, 2000).errors
    frames = [outcomes_of(run(start, 200))[0] for start in (first + 1005, (first + 1005) % 2**32)]
    assert not np.array_equal(*frames)


def test_plot_draws_no_errors_as_an_upper_limit(ax):
    result = spinal.simulate(PAPER, RAYLEIGH, 6, [0, 40], 1000, rng=1)
    assert result.plot(ax) is ax
    counted, limit = (container.lines[0].get_xydata() for container in ax.containers)
    assert counted.tolist() == [[0, result.fer[0]]]
    assert limit.tolist() == [[40, result.interval()[1][1]]]
    assert ax.get_yscale() == "log"
    spinal.UpperBound(PAPER, RAYLEIGH, 6).plot(snr_db=[10, 0], ax=ax)
    assert ax.lines[-1].get_xdata().tolist() == [0, 10]


def test_progress(capsys):
    spinal.simulate(PAPER, RAYLEIGH, 6, 0, 1000, rng=1)
    assert capsys.readouterr() == ("", "")
    spinal.simulate(PAPER, RAYLEIGH, 6, 0, max_errors=7, rng=1, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "7 errors, stopped by max_errors" in err


@pytest.mark.parametrize(
    ("rules", "tally", "percent"),
    [
        (Rules(10**12, max_errors=1000), ErrorTally(10**6, 250), "25%"),
        (Rules(2 * 10**6, max_errors=1000), ErrorTally(10**6, 250), "50%"),
        (Rules(10**9, rtol=0.01), EnsembleTally(2501, 0, 1250.5, 1250.5), "25%"),
        (Rules(10**12, max_seconds=1e-9), ErrorTally(1), "100%"),
    ],
)
def test_a_bar_runs_towards_the_rule_that_will_end_it(rules, tally, percent, capsys):
    progress = Progress(True, "snr_db", rules, 1)
    time.sleep(0.02)  # a tick of Windows' clock
    progress.show(Point(0, tally), 0)
    progress.close()
    assert f" {percent}|" in capsys.readouterr().err
