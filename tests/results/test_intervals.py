"""Intervals and special functions at their extremes, against sums in exact arithmetic."""

import math
from collections import Counter
from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np
import pytest
from own_channels import Scaled
from scipy import special, stats
from support import PAPER, RAYLEIGH, simulate_link

import spinal
from spinal.results import intervals


def at_most(hits, trials, p):
    """The binomial distribution function, term by term in 60 digits."""
    with localcontext() as context:
        context.prec, context.Emin = 60, -(10**9)
        p, total = Decimal(p), 0
        term = (1 - p) ** trials
        for j in range(hits + 1):
            total += term
            term *= (trials - j) * p / ((j + 1) * (1 - p))
        return total


def interval(hits, trials, confidence=0.95):
    ends = intervals.binomial_interval(np.array([hits]), np.array([float(trials)]), confidence)
    return [float(end[0]) for end in ends]


def test_a_thousand_errors_in_a_billion_frames():
    assert interval(1000, 10**9) == pytest.approx([9.3897e-7, 1.06395e-6], rel=1e-4)


@pytest.mark.parametrize("confidence", [0.01, 0.95, 1 - 1e-12])
@pytest.mark.parametrize("hits", [0, 1, 2, 39, 100, 999, 1000, 1001, 10_000])
def test_each_end_has_its_tail_chance(hits, confidence):
    tail = pytest.approx((1 - confidence) / 2, rel=1e-6, abs=0)
    for trials in hits + hits // 2 + 9, *(10**power for power in (5, 7, 9, 11, 13, 16, 19)):
        low, high = interval(hits, trials, confidence)
        assert float(at_most(hits, trials, high)) == tail
        assert float(1 - at_most(hits - 1, trials, low)) == tail if hits else low == 0
        if trials < 2**53:
            mirrored = interval(trials - hits, trials, confidence)
            assert mirrored == pytest.approx([1 - high, 1 - low], abs=1e-15)


@pytest.mark.parametrize("hits", [1e8, 0.99e10, 1.01e10, 1e15, 1e18])
@pytest.mark.parametrize("share", [0.5, 1e-3])
def test_huge_counts_have_the_normal_interval(hits, share):
    half = stats.norm.isf(0.025) * math.sqrt((1 - share) / hits) * share
    low, high = interval(hits, hits / share)
    assert [share - low, high - share] == pytest.approx([half, half], rel=1e-3)


@pytest.mark.parametrize("confidence", [1e-3, 0.95, 1 - 1e-15])
def test_quantiles_have_their_tail_chance(confidence):
    tail, freedom = (1 - confidence) / 2, np.array([1, 2, 30, 999, 1000, 1e9, 1e19])
    student = intervals.student_quantile(freedom, confidence)
    normal = intervals.normal_quantile(confidence)
    np.testing.assert_allclose(special.stdtr(freedom, -student), tail, rtol=1e-6)
    np.testing.assert_allclose(student[[0, -1]], [1 / math.tan(math.pi * tail), normal], rtol=1e-6)
    assert math.erfc(normal / 2**0.5) / 2 == pytest.approx(tail, rel=1e-9, abs=0)


@pytest.mark.parametrize("p", [1e-300, 1e-17, 0.11, 0.494, 0.496, 0.5 - 1e-9])
def test_bsc_capacity_keeps_its_digits(p):
    with localcontext() as context:
        context.prec = 60
        exact = 1 + sum(q * q.ln() for q in (Decimal(p), 1 - Decimal(p))) / Decimal(2).ln()
    assert spinal.BSC().capacity(p) == pytest.approx(float(exact), rel=1e-10, abs=0)


def test_capacity_at_the_ends_of_the_range():
    bits = np.array([1e-100, 100 * math.log(10)]) / math.log(2)
    for channel, loss in (spinal.AWGN(), 0), (RAYLEIGH, np.euler_gamma / math.log(2)):
        found = channel.capacity([-1000, 1000], is_complex=True)
        np.testing.assert_allclose(found, bits - [0, loss], rtol=1e-9)


@pytest.mark.parametrize("passes", [1, 8])
def test_equal_rateless_frames_do_not_claim_certainty(passes):
    def run(frames, seed):
        options = {"passes": passes, "every": "pass", "rng": seed}
        return simulate_link(PAPER, spinal.AWGN(), 28, frames, **options)

    truth, few = run(10**5, 0).rate[0], [run(8, seed) for seed in range(1, 60)]
    alike = [result for result in few if result.symbols_needed == [{4: 8}]]
    assert truth < 1.9
    assert len(alike) > 5
    assert all(result.interval()[0][0] < truth for result in alike)


def long_run(channel, snr_db, frames):
    code = spinal.SpinalCode(32, 4, 6, constellation="qam", schedule=spinal.Spread(skip=0))
    decoder = spinal.BeamDecoder(code, 8)
    return spinal.simulate_rateless(
        code, channel, snr_db, frames, decoder=decoder, every=4, rng=1, genie=True
    )


def short_runs(result, frames, runs):
    """Results whose frames are drawn from those of `result`."""
    (point,) = result.points
    used, counts = np.array([*point.tally.delivered.items(), (0, point.tally.given_up)]).T
    for *drawn, lost in np.random.default_rng(2).multinomial(frames, counts / counts.sum(), runs):
        delivered = +Counter(dict(zip(used[:-1].tolist(), map(int, drawn), strict=True)))
        tally = type(point.tally)(frames, delivered, given_up=int(lost))
        yield replace(result, points=(replace(point, tally=tally),))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("channel", "snr_db"),
    [
        (spinal.Rayleigh(coherence=10**6), 20),
        (spinal.Rayleigh(coherence=10**6), 40),
        (spinal.Nakagami(0.6, coherence=64), 35),
        (spinal.AWGN(), 15),
    ],
    ids=str,
)
def test_a_rates_interval_covers_where_rare_frames_last(channel, snr_db):
    result, runs = long_run(channel, snr_db, 60_000), 100
    for frames, wait in (100, 0), (1000, 0), (1000, 20):
        ends = np.hstack(
            [run.interval(round_trip=wait) for run in short_runs(result, frames, runs)]
        )
        true = result.throughput(wait)
        assert np.sum((ends[0] <= true) & (true <= ends[1])) >= stats.binom.ppf(1e-3, runs, 0.95)


@pytest.mark.parametrize("channel", [spinal.AWGN(), RAYLEIGH, Scaled()], ids=str)
def test_without_lasting_fades_the_interval_is_close_to_students(channel):
    result = long_run(channel, 10, 1000)
    used = np.repeat(*np.array(list(result.symbols_needed[0].items())).T)
    students = 2 * stats.t.isf(0.025, 999) * stats.sem(used) * 32 / used.mean() ** 2
    assert np.ptp(result.interval()) == pytest.approx(students, rel=0.05)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_users_lasting_fades_are_found_and_saved(tmp_path):
    class Slow(spinal.Channel):
        def transmit(self, x, sigma, *, rng=None):
            return spinal.Rayleigh(coherence=10**6).transmit(x, sigma, rng=rng)

    result = long_run(Slow(), 40, 300)
    known = long_run(spinal.Rayleigh(coherence=10**6), 40, 300)
    assert np.ptp(result.interval()) > np.ptp(known.interval()) / 2
    result.save(tmp_path / "link.json")
    assert np.array_equal(spinal.load(tmp_path / "link.json").interval(), result.interval())
