"""Latency and age, against a stream of frames that is played out one by one."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support import PAPER, RAYLEIGH, Z, simulate_link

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
    *_, times, latency, missed, age = capsys.readouterr().out.splitlines()[2].split()
    assert [[int(time) for time in times.strip(",").split(",")]] == link.best_times(4, goal="age")
    expected = np.hstack([link.latency(0.5, 4), link.missed(90, 4), link.age(4)])
    assert [float(latency), float(missed), float(age)] == pytest.approx(expected, rel=1e-3)
    assert main(["plot", str(path), "--curve", "latency", "--out", str(tmp_path / "a.png")]) == 0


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
