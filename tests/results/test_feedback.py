"""Listed decoding times, throughput, the stop-feedback rate, and `Spread`."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, RAYLEIGH, Z, cases, seeds, simulate_link

import spinal
from spinal import AWGN, BSC, Limits, SpinalCode, Spread
from spinal.cli import main

CODE = SpinalCode(24, 4, 6, schedule=Spread())


def link(frames=300, snr_db=10, channel=RAYLEIGH, **options):
    options = {"decoder": spinal.BeamDecoder(CODE, 256), "rng": 1} | options
    return simulate_link(CODE, channel, snr_db, frames, **options)


def plain_throughput(result, times, round_trip):
    """Frame by frame, from a run that decoded after every symbol."""
    tally, bits, spent = result.points[0].tally, 0, 0
    for counts, worth in (
        (tally.delivered, 24),
        (tally.undetected, 0),
        ({np.inf: tally.given_up}, 0),
    ):
        for needed, frames in counts.items():
            tried = next((i for i, time in enumerate(times) if time >= needed), len(times) - 1)
            spent += frames * (times[tried] + (tried + 1) * round_trip)
            bits += frames * worth * (needed <= times[-1])
    return bits / spent


def test_listed_times_are_the_even_ones_written_out():
    listed, even = link(every=range(5, 41, 5)), link(every=5, symbols=40)
    assert (listed.symbols, listed.points) == (40, even.points)
    longer = link(every=[15, 18], symbols=60)
    assert set(longer.symbols_needed[0]) == {15, 18, 60}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": []}, "rising"),
        ({"every": [4, 4]}, "rising"),
        ({"every": [0, 4]}, "rising"),
        ({"every": [1.5, 4]}, "every"),
        ({"every": [[4, 8]]}, r"best_times\(round_trip\)\[0\]"),
        ({"every": [4, 80], "symbols": 40}, "beyond the limit"),
    ],
)
def test_bad_times_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        link(**options)


def test_throughput_counts_every_wait():
    result = link(every=1, symbols=24, max_undetected=0.3)
    assert result.given_up[0] > 0 < result.undetected[0]
    assert result.throughput(0) == pytest.approx(result.rate)
    assert result.throughput(7.5)[0] == pytest.approx(plain_throughput(result, range(1, 25), 7.5))
    predicted = result.throughput(3, every=[14, 20])[0]
    assert predicted == pytest.approx(plain_throughput(result, [14, 20], 3))
    for bad in -1, np.nan, np.inf:
        for method in result.throughput, result.best_times:
            with pytest.raises(ValueError, match="round_trip"):
                method(bad)
    with pytest.raises(ValueError, match="attempts"):
        result.best_times(1, attempts=0)


@settings(max_examples=15)
@given(seeds, st.sampled_from([0, 0.5, 3, 40]), st.sampled_from([1, 2, 3, None]))
def test_best_times_are_the_best_of_all_lists(seed, round_trip, attempts):
    result = link(40, 17, every=1, symbols=15, max_undetected=0.3, rng=seed)
    (times,) = result.best_times(round_trip, attempts)
    lists = (itertools.combinations(range(6, 16), size + 1) for size in range(attempts or 10))
    best = max(plain_throughput(result, each, round_trip) for each in itertools.chain(*lists))
    assert len(times) <= (attempts or 15)
    assert plain_throughput(result, times, round_trip) >= best * (1 - 1e-9)


def test_a_fresh_run_meets_the_prediction_and_beats_even_spacings():
    fine = link(3000, every=1, max_undetected=1e-3)
    (times,) = fine.best_times(round_trip=10)
    fresh = link(3000, every=times, max_undetected=1e-3, rng=2).throughput(10)[0]
    assert fresh == pytest.approx(fine.throughput(10, every=times)[0], rel=0.02)
    assert fresh > max(fine.throughput(10, every=step)[0] for step in range(1, 60))


def test_a_link_that_delivers_nothing_has_times_too():
    result = link(5, -30, symbols=10)
    assert (result.throughput(5).tolist(), result.best_times(5)) == ([0], [[10]])


@pytest.mark.parametrize("name", ["v1_rateless", "v2_adaptive"])
def test_released_files_have_a_throughput(name):
    result = spinal.load(DATA / f"{name}.json")
    assert result.throughput(0) == pytest.approx(result.rate)
    for at, times in enumerate(result.best_times(20)):
        assert result.throughput(20, every=times)[at] >= result.throughput(20)[at] > 0


def test_the_fixture_with_listed_times_and_spread_repeats(tmp_path):
    result = link(every=[16, 20, 30], checkpoint=tmp_path / "c.json")
    assert result == spinal.load(DATA / "v3_link.json") == spinal.load(tmp_path / "c.json")
    with pytest.raises(spinal.ResultFileError, match="every"):
        link(every=[16, 21, 30], checkpoint=tmp_path / "c.json")


def test_plots_draw_the_throughput_and_the_stop_feedback_rate(ax):
    result = link(50, [5, 15], max_undetected=0.01)
    result.plot(ax, round_trip=20, stop_feedback=True)
    assert ax.get_ylabel().startswith("Throughput")
    assert ax.containers[0][0].get_ydata().tolist() == result.throughput(20).tolist()
    expected = Limits(CODE, RAYLEIGH).stop_feedback([5, 15], error=0.01)
    assert ax.lines[-1].get_ydata()[[0, -1]] == pytest.approx(expected)


def test_each_point_may_have_times_of_its_own(ax):
    fine = link(50, [5, 15], every=1)
    best = fine.best_times(20)
    expected = [fine.throughput(20, every=times)[at] for at, times in enumerate(best)]
    assert fine.throughput(20, every=best).tolist() == expected
    fine.plot(ax, round_trip=20, every=best)
    assert ax.containers[0][0].get_ydata().tolist() == expected
    with pytest.raises(ValueError, match="each of the 2 points"):
        fine.throughput(20, every=best * 2)


def test_the_command_line_has_it_all(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = "rateless --genie -n 24 -k 4 -c 6 --schedule spread --snr 10 --frames 300 --seed 1"
    assert main(f"{run} --every 16,20,30 --round-trip 20 --out a.json --out a.csv".split()) == 0
    result = link(every=[16, 20, 30])
    assert spinal.load("a.json") == result
    assert "throughput" in capsys.readouterr().out
    assert repr(result.throughput(20).item()) in (tmp_path / "a.csv").read_text()
    assert main(["info", "a.json", "--round-trip", "5"]) == 0
    assert ",".join(map(str, result.best_times(5)[0])) in capsys.readouterr().out
    assert main(["plot", "a.json", "--round-trip", "20", "--stop-feedback", "--out", "a.png"]) == 0
    bound = "bound -n 64 -k 4 -c 6 --channel awgn --snr 10 --curve stop-feedback"
    assert main(bound.split()) == 0
    assert float(capsys.readouterr().out.split()[-1]) == pytest.approx(1.4214, rel=0.005)
    for bad in "--round-trip -1", "--every 9,3", "--skip 6", "--schedule strided --skip 1":
        assert main(f"{run} {bad}".split()) == 2


@pytest.mark.parametrize("case", cases("stop_feedback"), ids=lambda case: str(case["rate"]))
def test_stop_feedback_equals_the_reference(case):
    points = [-1, 1] if case["constellation"] == "bpsk" else case["constellation"]
    code = SpinalCode(case["n"], 4, case["c"], constellation=points)
    limits = Limits(code, {"awgn": AWGN(), "rayleigh": RAYLEIGH}[case["law"]])
    assert limits.stop_feedback(case["snr_db"], case["error"]) == pytest.approx(case["rate"], 0.005)


def test_stop_feedback_on_the_bsc_equals_plain_walks():
    p, n, error = 0.08, 12, 0.01
    flips = np.random.default_rng(1).random((10_000, 300)) < p
    walks = np.cumsum(np.log(2 * np.where(flips, p, 1 - p)), 1)
    peaks = np.maximum.accumulate(walks, 1)
    for threshold in np.arange(12, 14, 0.01):
        stops = (peaks >= threshold).argmax(1)
        if (2**n - 1) * np.exp(-walks[np.arange(len(walks)), stops]).mean() <= error:
            break
    rate = Limits(SpinalCode(n, 4, 1), BSC()).stop_feedback(crossover=p, error=error)
    assert n / rate == pytest.approx(
        stops.mean() + 1, abs=Z * stops.std() / len(stops) ** 0.5 + 0.05
    )


@pytest.mark.parametrize("c", [1, 6, 16])
def test_stop_feedback_stays_below_capacity_at_any_noise(c):
    for channel, noise in (
        (spinal.Nakagami(2), {"snr_db": [-1000, -30, 10, 1000]}),
        (BSC(), {"crossover": [0.5, 0.4999, 0.1, 0]}),
    ):
        limits = Limits(SpinalCode(64, 4, c), channel)
        rates = limits.stop_feedback(**noise)
        assert (np.diff(rates, prepend=0) >= 0).all()
        assert (rates <= limits.capacity(**noise)).all()
        assert rates[-1] > 0.75 * c


@pytest.mark.parametrize("channel", [spinal.Rayleigh(coherence=4), spinal.Clarke()], ids=str)
def test_stop_feedback_needs_independent_fades(channel):
    with pytest.raises(ValueError, match="stop_feedback"):
        Limits(CODE, channel).stop_feedback(10)


@given(st.integers(1, 300), st.none() | st.integers(1, 9), st.none() | st.integers(0, 3))
def test_spread_sends_every_segment_and_leaves_no_long_gap(segments, tail, skip):
    if skip is not None and skip >= segments:
        with pytest.raises(ValueError, match="skip must be below"):
            SpinalCode(segments, 1, 4, schedule=Spread(tail, skip))
        return
    order = SpinalCode(segments, 1, 4, schedule=Spread(tail, skip)).order(passes=1)
    counts, first = np.bincount(order), order.min()
    assert (counts[first:-1] == 1).all()
    assert len(counts) == segments
    assert (skip, tail) in itertools.product([None, first], [None, counts[-1]])
    for sent in range(2, len(order), 7):
        assert np.diff(np.sort(order[:sent])).max() <= 3 * len(order) / sent + 1


def test_spread_beats_strided():
    spread = SpinalCode(64, 4, 8, constellation="gaussian", schedule=Spread())
    ours, theirs = (
        spinal.simulate_rateless(
            code,
            AWGN(),
            20,
            500,
            decoder=spinal.AdaptiveDecoder(code, max_width=4096),
            every=1,
            max_undetected=1e-3,
            rng=1,
        ).interval(0.9999)
        for code in (spread, replace(spread, schedule=spinal.Strided(4)))
    )
    assert ours[1] > 2.9
    assert ours[0] > theirs[1]


def test_a_search_too_narrow_for_spread_gets_a_warning(recwarn):
    spinal.BeamDecoder(CODE, 256), spinal.BeamDecoder(CODE, 16, depth=2)
    assert not recwarn
    for narrow in {"width": 255}, {"max_width": 255}:
        with pytest.warns(UserWarning, match=r"keep 2\^8 paths"):
            (spinal.BeamDecoder if "width" in narrow else spinal.AdaptiveDecoder)(CODE, **narrow)
