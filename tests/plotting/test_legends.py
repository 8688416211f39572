"""Legends of whole studies: what they say, and whether they fit."""

import itertools
import pickle
import re
import sys
from dataclasses import replace

import matplotlib.style
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from support import PAPER, RAYLEIGH, simulate_link

import spinal

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CHOICES = {
    "n": [8, 16, 24, 32],
    "c": [6, 4, 8],
    "points": ["uniform", "qam", 1.2, 1.5],
    "schedule": [None, spinal.PassByPass(3), spinal.Strided(2), spinal.Spread(skip=0)],
    "passes": [4, 3, 6, 8],
    "channel": [
        RAYLEIGH,
        spinal.AWGN(),
        spinal.Nakagami(2),
        spinal.Nakagami(4),
        spinal.Rician(3, coherence=4),
        spinal.Fading([0.5, 1, 2]),
        spinal.Fading([0.7, 1, 2]),
    ],
}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def draw_curve(ax, link, kind):
    points = link["points"]
    points = points if isinstance(points, str) else np.arange(2 ** link["c"]) ** points
    code = spinal.SpinalCode(
        link["n"], 4, link["c"], constellation=points, schedule=link["schedule"]
    )
    frame, run = (code, link["channel"], link["passes"]), {"snr_db": [4, 8, 12, 16], "rng": 1}
    if kind == "bound":
        spinal.UpperBound(*frame).plot(np.arange(4, 17, 2), ax)
    elif kind == "gallager":
        spinal.GallagerBound(*frame, rho=1).plot(np.arange(4, 17, 4), ax)
    elif kind == "true":
        spinal.ensemble_fer(*frame, frames=64, step=0.5, **run).plot(ax)
    elif isinstance(kind, int):
        spinal.simulate(*frame, frames=500, decoder=spinal.BeamDecoder(code, kind), **run).plot(ax)
    else:
        decoder = (spinal.AdaptiveDecoder if "max_undetected" in kind else spinal.BeamDecoder)(code)
        simulate_link(*frame[:2], frames=10, decoder=decoder, **kind, **run).plot(ax)


def study(seed, size):
    """Of 1 to 12 curves. A third are of links, and the others of error rates."""
    rng, curves = np.random.default_rng(seed), 1 + seed % 12
    kinds = [{}, {"every": 4}, {"max_undetected": 1e-3, "every": 1}]
    kinds = kinds if seed % 5 < 2 else [2, 16, "bound", "true", "gallager"]
    kinds = [kinds[at] for at in rng.permutation(len(kinds))[: rng.integers(1, 4)]]
    names = rng.permutation(list(CHOICES))[: rng.integers(2, 5)].tolist()
    links = list(itertools.product(*(CHOICES[name] for name in names)))
    usual = {name: values[0] for name, values in CHOICES.items()}
    links = [usual | dict(zip(names, links[at], strict=True)) for at in rng.permutation(len(links))]
    ax = Figure(size, layout="constrained" if seed % 4 else None).subplots()
    for link, kind in itertools.islice(itertools.product(links, kinds), curves):
        draw_curve(ax, link, kind)
    return ax


@pytest.mark.parametrize("seed", range(18))
def test_a_drawn_study_fits(seed):
    ax = study(seed, (3.5, 2.6) if seed in range(12, 18) else (6.4, 4.8))
    assert not re.search("[0-9a-f]{8}|up to|symbols|#", " ".join(legend(ax)))
    assert all(legend(ax))
    ax.figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert type(ax.get_legend()) is Legend
    assert ax.bbox.count_contains(box.corners()) == 4
    assert box.size.prod() < 0.4 * ax.bbox.size.prod()
    assert min(text.get_fontsize() for text in ax.get_legend().get_texts()) >= 6


def counted(code=PAPER, **options):
    return spinal.simulate(code, RAYLEIGH, snr_db=[0, 5], frames=200, rng=1, **options)


def test_a_grid_has_an_entry_for_each_link_and_each_kind(ax):
    for code in (replace(PAPER, n=n) for n in (8, 12, 16)):
        spinal.UpperBound(code, RAYLEIGH, 6).plot([0, 5], ax)
        spinal.ensemble_fer(code, RAYLEIGH, 6, [0, 5], frames=64).plot(ax)
        counted(code, passes=6, decoder=spinal.BeamDecoder(code, 4)).plot(ax)
    assert legend(ax) == ["n=8", "n=12", "n=16", "bound", "true ML", "beam width 4"]
    assert ax.get_legend().get_title().get_text() == "Rayleigh"
    assert legend(pickle.loads(pickle.dumps(ax))) == legend(ax)
    ax.legend()
    assert len(set(legend(ax))) == 9


def test_in_a_grid_of_decoders_the_colour_is_the_link_and_the_marker_the_decoder(ax):
    for passes, width in itertools.product((2, 4, 6), (1, 4)):
        counted(passes=passes, decoder=spinal.BeamDecoder(PAPER, width)).plot(ax)
    assert legend(ax) == ["2 passes", "4 passes", "6 passes", "width 1", "width 4"]
    handles = ax.get_legend().legend_handles
    drawn = [(to_rgb(c.lines[0].get_color()), c.lines[0].get_marker()) for c in ax.containers]
    promised = itertools.product(
        (to_rgb(each.get_color()) for each in handles[:3]),
        (each.get_marker() for each in handles[3:]),
    )
    assert drawn == list(promised)
    assert len(set(drawn)) == 6
    for bars in ax.containers:
        assert {to_rgb(cap.get_markeredgecolor()) for cap in bars[1]} == {
            to_rgb(bars[0].get_color())
        }


@pytest.mark.parametrize(("term", "values"), [("passes", (3, 6)), ("symbols", (12, 24))])
def test_lengths_are_in_the_users_terms(term, values, ax):
    for value in values:
        counted(**{term: value}).plot(ax)
    assert legend(ax) == [f"{value} {term}" for value in values]


def test_a_links_limit_is_named_only_if_it_was_varied(ax):
    for n, passes in (8, 20), (16, 20):
        spinal.simulate_rateless(
            replace(PAPER, n=n), RAYLEIGH, 9, 5, passes=passes, genie=True
        ).plot(ax)
    assert legend(ax)[1:] == ["n=8, genie", "n=16, genie"]
    spinal.simulate_rateless(PAPER, RAYLEIGH, 9, 5, passes=9, genie=True).plot(ax)
    assert legend(ax)[-1] == "n=8, up to 9 passes, genie"


def test_a_style_sets_the_legends_look():
    with matplotlib.rc_context(
        {"legend.labelcolor": "linecolor", "legend.fontsize": 13, "font.family": "serif"}
    ):
        ax = counted(passes=3).plot(counted(passes=6).plot(Figure().subplots()))
    ax.figure.draw_without_rendering()
    for text, color in zip(ax.get_legend().get_texts(), ["C0", "C1"], strict=True):
        assert (text.get_fontsize(), text.get_fontfamily()) == (13, ["serif"])
        assert matplotlib.colors.same_color(text.get_color(), color)


def test_labels_are_legal_in_latex():
    with matplotlib.rc_context({"text.usetex": True}):
        assert legend(counted(passes=6, label="#1, 5%").plot(Figure().subplots())) == [r"\#1, 5\%"]


def test_very_many_curves_are_counted_and_keep_their_labels(ax):
    for passes in range(1, 28):
        spinal.UpperBound(PAPER, RAYLEIGH, passes).plot([0, 5], ax)
    assert legend(ax)[-2:] == ["23 passes", "and 4 more"]
    assert ax.get_legend_handles_labels()[1][-1] == "27 passes"


@pytest.mark.parametrize("order", itertools.permutations(range(3)))
def test_only_the_most_exact_curve_of_a_link_is_a_line(order, ax):
    draw = [
        counted(passes=6).plot,
        spinal.ensemble_fer(PAPER, RAYLEIGH, 6, [0, 5], frames=64).plot,
        lambda ax: spinal.UpperBound(PAPER, RAYLEIGH, 6).plot([0, 5], ax),
    ]
    other, lines = counted(passes=3).plot(ax).containers[0][0], {}
    for at in order:
        draw[at](ax)
        lines[at] = ax.lines[-1] if at == 2 else ax.containers[-1][0]
        assert [at for at, line in lines.items() if line.get_linestyle() != "None"] == [max(lines)]
    assert (other.get_linestyle(), other.get_linewidth()) == ("-", 0.7)


def test_rates_are_not_drawn_against_a_deadline(ax):
    import matplotlib.pyplot as plt

    link = spinal.simulate_rateless(PAPER, RAYLEIGH, [0, 9], 5, genie=True)
    with pytest.raises(ValueError, match="needs other axes"):
        link.plot(link.plot_latency(ax))
    plt.figure()
    assert link.plot_latency().get_xlabel() != link.plot().get_xlabel() == "SNR (dB)"
    plt.close("all")


def test_what_is_set_on_the_librarys_legend_stays(ax):
    counted(passes=6).plot(ax)
    ax.get_legend().set_title("runs")
    ax.get_legend().get_texts()[0].set_fontsize(15)
    counted(passes=3).plot(ax)
    ax.figure.draw_without_rendering()
    assert (legend(ax), ax.get_legend().get_title().get_text()) == (
        ["6 passes", "3 passes"],
        "runs",
    )
    assert [text.get_fontsize() for text in ax.get_legend().get_texts()] == [15, 15]


def test_a_capacity_shows_on_a_dark_style():
    with matplotlib.style.context("dark_background"):
        ax = spinal.simulate_rateless(PAPER, RAYLEIGH, [0, 9], 5, genie=True).plot(
            Figure().subplots()
        )
    assert to_rgb(ax.lines[0].get_color()) == (1, 1, 1)


def test_frame_and_bit_errors_share_axes(ax):
    result = counted(passes=6, bit_errors=True)
    assert result.plot(ax, curve="ber").get_ylabel() == "Bit error rate"
    assert ax.containers[0].lines[0].get_ydata() == pytest.approx(result.ber)
    assert (result.plot(ax).get_ylabel(), legend(ax)) == ("Error rate", ["BER", "FER"])
    named, ax = counted(passes=6, bit_errors=True, label="a"), Figure().subplots()
    assert legend(named.plot(named.plot(ax), curve="ber")) == ["a, FER", "a, BER"]


if __name__ == "__main__":  # writes the studies into a folder, to be looked at
    for seed, size in itertools.product(range(18), [(6.4, 4.8), (3.5, 2.6)]):
        study(seed, size).figure.savefig(f"{sys.argv[1]}/{size[0]}-{seed:02}.png")
