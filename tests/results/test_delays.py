"""Latency and age, against a stream of frames that is played out one by one."""

import itertools
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import PAPER, RAYLEIGH, Z, outcomes_of, simulate_link

import spinal
from spinal.cli import main


@pytest.fixture(scope="module")
def link():
    """It gives some frames up, and accepts some wrong ones."""
    code, channel = spinal.SpinalCode(16, 4, 6), spinal.Rayleigh(coherence=8)
    options = {"every": 1, "symbols": 30, "max_undetected": 0.2, "rng": 1}
    result = simulate_link(code, channel, 8, 2000, **options)
    assert min(result.given_up[0], result.undetected[0]) > 20
    return result


def played(link, times, round_trip, repeats):
    """Each frame's start, and the moment at which it arrives correctly, if it does."""
    tally = link.points[0].tally
    frames = [(used, True) for used in tally.delivered.elements()]
    frames += [(used, False) for used in tally.undetected.elements()]
    frames = (frames + [(np.inf, False)] * tally.given_up) * repeats
    now, starts, arrivals = 0.0, [], []
    for at in np.random.default_rng(1).permutation(len(frames)):
        (needed, right), sent = frames[at], 0
        starts.append(now)
        for time in times:
            now, sent = now + time - sent + round_trip, time
            if sent >= needed:
                break
        arrivals.append(now - round_trip / 2 if right and sent >= needed else np.inf)
    return np.array(starts), np.array(arrivals)


@pytest.mark.parametrize(("every", "wait"), [(None, 0), (None, 3), ([12, 17, 26], 20), ([14], 7)])
def test_the_figures_are_those_of_a_stream(link, every, wait):
    starts, arrivals = played(link, every or range(1, 31), wait, 30)
    delays = np.sort(arrivals - starts)
    for share in 0.1, 0.5, 0.8, 0.99:
        assert link.latency(share, wait, every=every) == delays[round(share * len(delays)) - 1]
    for deadline in 0, 14, 17.5, 50, 1e9, np.inf:
        late = np.mean((delays > deadline) | np.isinf(delays))
        assert link.missed(deadline, round_trip=wait, every=every) == pytest.approx(late)
    starts, arrivals = starts[arrivals < np.inf], arrivals[arrivals < np.inf]
    spans = np.diff(arrivals)
    areas = spans * (arrivals[:-1] - starts[:-1] + spans / 2)
    parts = [
        a.sum() / s.sum()
        for a, s in zip(*(np.array_split(x, 30) for x in (areas, spans)), strict=True)
    ]
    error = Z * np.std(parts, ddof=1) / 30**0.5
    assert link.age(wait, every=every) == pytest.approx(areas.sum() / spans.sum(), abs=error)


@pytest.mark.parametrize("seed", range(30))
def test_the_freshest_times_are_those_of_brute_force(seed, link):
    rng = np.random.default_rng(seed)
    used = np.sort(rng.choice(np.arange(1, 31), 7, replace=False)).tolist()
    counts = Counter(
        dict(zip(used, rng.integers(1, 10 ** rng.integers(1, 4, 7)).tolist(), strict=True))
    )
    lost = int(rng.integers(20))
    tally = type(link.points[0].tally)(counts.total() + lost, counts, given_up=lost)
    result = replace(link, points=(replace(link.points[0], tally=tally),))
    wait, most = rng.choice([0, 1, 5, 40]), [None, 1, 2][seed % 3]
    choices = [c for size in range(most or 7) for c in itertools.combinations(used, size + 1)]
    (best,) = result.best_times(wait, most, goal="age")
    assert result.age(wait, every=best) == pytest.approx(
        min(result.age(wait, every=c) for c in choices)
    )


def test_few_frames_are_warned_of_and_unforeseen_times_refused(link):
    with pytest.warns(UserWarning, match="rests on only 2 of 2000"):
        link.latency(0.999)
    coarse = spinal.simulate_rateless(PAPER, RAYLEIGH, 10, 200, every=12, rng=1, genie=True)
    for figure, given in (coarse.latency, [0.5]), (coarse.missed, [9]), (coarse.age, []):
        with pytest.raises(ValueError, match="between the run's own attempts"):
            figure(*given, every=1)


def test_the_plot_shows_what_is_missed(link, ax):
    x, y = link.plot_latency(ax, round_trip=4).lines[0].get_xydata()[::2].T
    assert y == pytest.approx([link.missed(each, 4)[0] for each in x])
    assert ax.get_yscale() == "log"
    with pytest.raises(ValueError, match="needs other axes"):
        link.plot(ax, curve="fer")


def test_a_file_gives_them_on_the_command_line(link, tmp_path, capsys):
    link.save(path := tmp_path / "link.json")
    options = ["--round-trip", "4", "--latency", "0.5", "--missed", "90", "--age", "--goal", "age"]
    assert main(["info", str(path), *options]) == 0
    cells = dict(zip(*map(str.split, capsys.readouterr().out.splitlines()[1:3]), strict=True))
    times, latency, missed, age = (cells[x] for x in ("best_times", "latency", "missed", "age"))
    assert float(cells["age_low"]) < float(age) < float(cells["age_high"])
    assert [[int(time) for time in times.strip(",").split(",")]] == link.best_times(4, goal="age")
    expected = np.hstack([link.latency(0.5, 4), link.missed(90, 4), link.age(4)])
    assert [float(latency), float(missed), float(age)] == pytest.approx(expected, rel=1e-3)
    for curve in "latency", "age", "undetected":
        assert main(["plot", str(path), "--curve", curve, "--out", str(tmp_path / "a.png")]) == 0
    delays = ["--round-trip", "4", "--feedback", "1", "--encoding", "3", "--peak"]
    assert main(["info", str(path), *delays]) == 0
    assert f"{link.age(4, feedback=1, encoding=3, peak=True)[0]:.4f}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda link: link.latency(0), "q must"),
        (lambda link: link.latency(99), "q must"),
        (lambda link: link.missed(-1), "deadline"),
        (lambda link: link.age(-1), "round_trip"),
        (lambda link: link.best_times(1, goal="speed"), "goal"),
        (lambda link: link.interval(curve="ber"), "curve"),
    ],
)
def test_bad_arguments_are_named(call, named, link):
    with pytest.raises(ValueError, match=named):
        call(link)


def on_a_clock(result, frames, round_trip, feedback, encoding):
    """A link on a clock: when each correct message was taken and arrived, and the end."""
    outcome, used = outcomes_of(result)[:2]
    now, events = 0.0, []
    for wrong, symbols in zip(outcome[:frames], used[:frames], strict=True):
        attempts = 1 + list(result.experiment.attempts).index(symbols)
        arrival = now + encoding + symbols + attempts * round_trip - feedback
        events += [] if wrong else [(now, arrival)]
        now = arrival + feedback
    return *np.transpose(events), now


@pytest.mark.parametrize("seed", range(4))
def test_the_delays_agree_with_a_link_on_a_clock(seed):
    rng = np.random.default_rng(seed)
    wait = rng.uniform(0, 30)
    delays = {"round_trip": wait, "feedback": rng.uniform(0, wait), "encoding": rng.uniform(0, 9)}
    link = {"every": 3, "symbols": 15 + 6 * seed, "max_undetected": 0.1, "rng": seed}
    result = spinal.simulate_rateless(PAPER, spinal.Rayleigh(coherence=9), 8, 20_000, **link)
    taken, arrived, end = on_a_clock(result, 20_000, **delays)
    before, after = arrived[1:] - taken[:-1], (arrived - taken)[:-1]
    mean = (before**2 - after**2).sum() / 2 / np.ptp(arrived)
    assert result.age(**delays) == pytest.approx(mean, rel=0.01)
    assert result.age(**delays, peak=True) == pytest.approx(before.mean(), rel=0.001)
    assert result.throughput(**delays) == pytest.approx(8 * len(taken) / end)
    deadlines, shares = rng.uniform(0, 200, 5), [0.1, 0.3]
    late = 1 - ((arrived - taken)[:, None] <= deadlines).sum(0) / 20_000
    assert result.missed(deadlines, **delays) == pytest.approx(late[None])
    quantiles = np.sort(arrived - taken)[[1999, 5999]]
    assert result.latency(shares, **delays) == pytest.approx(quantiles[None])


def test_the_ages_of_meng_and_others():
    """Fig. 6a in IEEE Transactions on Communications 70(10), 2022, as far as it can be read."""
    result = simulate_link(PAPER, spinal.AWGN(), [5, 10, 15], 5000, every=4, rng=1)
    assert result.age(11, feedback=1, encoding=4) == pytest.approx([68, 49, 39], abs=1.5)


@pytest.mark.parametrize("coherence", [1, 16, 10**6])
def test_the_intervals_of_time_cover(coherence):
    link = spinal.SpinalCode(8, 4, 6), spinal.Rayleigh(coherence=coherence), 15
    run = {"every": 2, "symbols": 1000, "decoder": spinal.BeamDecoder(link[0], 16)}
    whole, delays = simulate_link(*link, 100_000, **run, rng=0), {"round_trip": 5, "encoding": 2}
    deadline = whole.latency(0.99, **delays)[0]
    curves = [("age", {}), ("age", {"peak": True}), ("missed", {"deadline": deadline})]
    covered = np.zeros(4)
    for seed in range(1, 61):
        short = simulate_link(*link, 150, **run, rng=seed)
        for at, (curve, own) in enumerate([*curves, ("latency", {"q": 0.9})]):
            low, high = short.interval(curve=curve, **own, **delays)
            covered[at] += low[0] <= getattr(whole, curve)(**own, **delays)[0] <= high[0]
    assert covered.min() >= 52


def test_no_missed_frame_still_has_an_upper_end():
    result = simulate_link(PAPER, spinal.AWGN(), 10, 1000, rng=1)
    low, high = result.interval(curve="missed", deadline=[1e6])
    assert (result.missed(1e6), low, high) == (0, 0, pytest.approx(1 - 0.025**0.001))
    assert result.interval(curve="latency", q=0.9999)[1] == np.inf


def test_a_wait_for_encoding_moves_the_best_times():
    result = simulate_link(PAPER, spinal.Rayleigh(coherence=999), 0, 2000, every=1, rng=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for goal, sign in ("throughput", 1), ("age", -1):
            old, new = (result.best_times(5, goal=goal, encoding=x) for x in (0, 200))
            found = [getattr(result, goal)(5, encoding=200, every=each) for each in (old, new)]
            assert sign * (found[1] / found[0] - 1) > 0.02


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"curve": "age", "round_trip": 3, "feedback": 4}, "a part of round_trip"),
        ({"curve": "age", "encoding": -1}, "encoding must be"),
        ({"curve": "age", "q": 0.9}, "takes no q"),
        ({"curve": "missed"}, "needs deadline="),
        ({"curve": "undetected", "round_trip": 0}, "takes no round_trip"),
        ({"peak": True}, "takes no peak"),
    ],
)
def test_an_argument_that_a_curve_cannot_use_is_refused(options, cause):
    result = simulate_link(PAPER, spinal.AWGN(), 10, 9)
    for method in result.interval, result.plot:
        with pytest.raises(ValueError, match=cause):
            method(**options)


@pytest.mark.parametrize("own", [{"peak": True}, {"deadline": 40}, {"q": 0.9}])
def test_a_plot_of_time_has_the_values_and_their_intervals(own):
    curve = {"peak": "age", "deadline": "missed", "q": "latency"}[next(iter(own))]
    result, own = simulate_link(PAPER, spinal.AWGN(), [0, 5], 500, rng=1), own | {"round_trip": 2}
    line, _, (bars,) = result.plot(Figure().subplots(), curve=curve, **own).containers[0].lines
    assert [*line.get_ydata()] == [*getattr(result, curve)(**own)]
    assert (
        pytest.approx(np.array(result.interval(curve=curve, **own)))
        == np.array(bars.get_segments())[..., 1].T
    )
    assert len(result.plot_latency(Figure().subplots()).collections) == 2
