"""Legends, colours, and what the caller has set on the axes."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import same_color
from matplotlib.rcsetup import cycler
from support import PAPER, RAYLEIGH

import spinal


def counted(code=PAPER, channel=RAYLEIGH, passes=6, **options):
    return spinal.simulate(code, channel, passes, [0, 60], 200, rng=1, **options)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def markers(ax):
    return [c.lines[0] for c in ax.containers if not c.get_label().startswith("_")]


@pytest.mark.parametrize(
    "change",
    [
        {"n": 16},
        {"k": 4},
        {"c": 6},
        {"v": 48},
        {"key": 1},
        {"hash": "lookup3"},
        {"constellation": "qam"},
        {"constellation": np.arange(256) ** 2},
        {"schedule": spinal.Strided(1)},
        {"schedule": [3, 2, 1, 0]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_different_codes_are_told_apart(change, ax):
    codes = PAPER, replace(PAPER, **change)
    for code in codes:
        counted(code).plot(ax)
        spinal.UpperBound(code, RAYLEIGH, 6).plot([0, 10], ax)
    assert len(set(legend(ax))) == 4
    assert len({counted(code).title for code in codes}) == 2


def test_a_legend_adds_only_what_differs(ax):
    counted().plot(ax)
    assert legend(ax) == ["Rayleigh, exact ML"]
    counted(channel=spinal.AWGN(), passes=3).plot(ax)
    counted(label="mine").plot(ax)
    counted().plot(ax, label="$x$")
    assert legend(ax) == ["Rayleigh, 6 passes", "AWGN, 3 passes", "mine", "$x$"]
    assert len(pickle.loads(pickle.dumps(ax)).containers) == len(ax.containers)


def test_a_bound_has_its_simulations_colour(ax):
    channels = RAYLEIGH, spinal.AWGN()
    for channel in channels:
        counted(channel=channel).plot(ax)
    for channel, points in zip(channels, markers(ax), strict=True):
        spinal.UpperBound(PAPER, channel, 6).plot([0, 10], ax)
        assert same_color(ax.lines[-1].get_color(), points.get_color())
    counted(decoder=spinal.BeamDecoder(PAPER, 2)).plot(ax)
    assert len({points.get_color() for points in markers(ax)}) == 3


CHANNELS = RAYLEIGH, spinal.AWGN(), spinal.Nakagami(2)


def draw_pairs(ax, **style):
    """Each simulation also has a point with no errors, and so an arrow."""
    for channel in CHANNELS:
        counted(channel=channel).plot(ax, **style)
        spinal.UpperBound(PAPER, channel, 6).plot([0, 10], ax, **style)
    return markers(ax), [line for line in ax.lines if "bound" in line.get_label()]


@pytest.mark.parametrize("style", [{}, {"color": "black"}], ids=["colours", "black"])
def test_curves_differ_in_greyscale(style, ax):
    points, bounds = draw_pairs(ax, **style)
    assert [line.get_marker() for line in points] == ["o", "s", "^"]
    assert [line.get_linestyle() for line in bounds] == ["-", "--", "-."]
    assert {line.get_marker() for line in bounds} == {line.get_ls() for line in points} == {"None"}
    assert same_color(ax.plot([], [])[0].get_color(), "C0" if style else "C3")


def test_a_styles_cycle_gives_one_entry_to_a_simulation_and_its_bound(ax):
    cycle = {"color": list("rgbk"), "marker": list("xv*+"), "linestyle": [":", "-", "--", "-."]}
    ax.set_prop_cycle(cycler(**cycle, linewidth=[3, 1, 2, 4]))
    points, bounds = draw_pairs(ax)
    for name, values in cycle.items():
        for lines in [bounds] if name == "linestyle" else [points, bounds]:
            assert [getattr(line, f"get_{name}")() for line in lines] == values[:3]
    assert [line.get_linewidth() for line in bounds] == [3, 1, 2]
    assert ax.plot([], [])[0].get_marker() == "+"


def test_a_styles_own_dashes_are_kept(ax):
    ax.set_prop_cycle(cycler(dashes=[[8, 2], [], [4, 1, 1, 1]]))
    _, bounds = draw_pairs(ax)
    patterns = [list(line._unscaled_dash_pattern[1] or []) for line in bounds]
    assert patterns == [[8, 2], [], [4, 1, 1, 1]]


def test_a_marker_that_the_caller_chose_is_not_used_again(ax):
    counted().plot(ax, marker="s")
    counted(passes=5).plot(ax, fmt="o")
    counted(passes=4).plot(ax)
    assert [line.get_marker() for line in markers(ax)] == ["s", "o", "^"]


def test_the_true_rate_outlines_the_counted_one(ax):
    spinal.ensemble_fer(PAPER, RAYLEIGH, 6, 0, rtol=0.1, rng=1).plot(counted().plot(ax))
    simulation, true = markers(ax)
    assert true.get_markerfacecolor() == "none"
    assert true.get_markersize() > simulation.get_markersize()


def test_a_format_string_is_honoured(ax):
    counted().plot(ax, fmt="rs--")
    spinal.UpperBound(PAPER, RAYLEIGH, 6).plot([0, 10], ax, fmt="gs--")
    for line, color in (markers(ax)[0], "r"), (ax.lines[-1], "g"):
        assert (line.get_marker(), line.get_linestyle(), line.get_color()) == ("s", "--", color)
    counted(passes=5).plot(ax, fmt="none")
    bars, arrow = ax.containers[-2:]
    assert bars.lines[0] is None
    assert same_color(arrow.lines[0].get_color(), bars.lines[2][0].get_color()[0])


def test_the_callers_labels_and_legend_stay(ax):
    ax.set_xlabel("mine", fontsize=17)
    counted().plot(ax)
    ax.set(ylabel="FER", yscale="linear")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 0.7), title="runs", fontsize=6, frameon=False)

    def corner():
        ax.figure.draw_without_rendering()
        box = ax.get_legend().get_window_extent()
        return box.x0, box.y1

    before = corner()
    counted(passes=3).plot(ax)
    assert corner() == pytest.approx(before)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("mine", "FER", "linear")
    box = ax.get_legend()
    assert (box.get_title().get_text(), box.get_frame_on()) == ("runs", False)
    assert [text.get_fontsize() for text in box.get_texts()] == [6]


def test_each_capacity_has_its_own_entry(ax):
    for constellation, snr_db in ("uniform", [0, 9]), ("qam", [0, 9]), ("qam", [5, 20]):
        code = replace(PAPER, constellation=constellation)
        spinal.simulate_rateless(code, spinal.AWGN(), snr_db, 5, rng=1, genie=True).plot(ax)
    real, qam = (line for line in ax.lines if "capacity" in line.get_label())
    assert legend(ax)[:2] == ["AWGN capacity, real", "AWGN capacity, complex"]
    assert real.get_linestyle() != qam.get_linestyle()
    np.testing.assert_allclose(qam.get_ydata(), np.log2(1 + 10 ** (qam.get_xdata() / 10)))
    assert qam.get_xdata()[[0, -1]].tolist() == [0, 20]


def test_a_rateless_result_under_its_constellations_capacity(ax):
    code = spinal.SpinalCode(64, 4, 1)
    result = spinal.simulate_rateless(code, spinal.AWGN(), [0, 20], 5, rng=1, genie=True)
    assert result.constellation_capacity == pytest.approx([0.48594, 1], abs=1e-4)
    result.plot(ax, constellation_capacity=True)
    assert legend(ax)[:2] == ["AWGN capacity", "AWGN capacity with uniform points, c=1"]
    assert ax.lines[-1].get_ydata()[[0, -1]] == pytest.approx(result.constellation_capacity)
