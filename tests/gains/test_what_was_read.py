"""Files as measurements really come: the whole file decides, and the command says what it read."""

import csv
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import io, stats

from spinal import Fading
from spinal.cli import main
from spinal.cli._gains import law_from

pytestmark = pytest.mark.filterwarnings("error")

H = np.round(np.random.default_rng(2).normal(size=(90, 2)) @ [1, 1j], 4)
A = abs(H)
LOSS = 80 - 20 * np.log10(A)
CLEAN = Fading(A).law


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(rows, unit=None, column=None, **dialect):
    with open("g.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file, **dialect).writerows(rows)
    return law_from("g.csv", unit, column)


def cells(*arrays):
    holder = np.empty(len(arrays), object)
    for at, array in enumerate(arrays):
        holder[at] = array
    return holder


@pytest.mark.parametrize(
    ("late", "values"),
    [
        (["1.250", "2.500"], [1.25, 2.5]),
        (["1,250", "2,500"], [1.25, 2.5]),
        (["1.250", "2,5"], [1250, 2.5]),
        (["1,250", "2.5"], [1250, 2.5]),
    ],
)
def test_late_cells_decide_the_decimal_mark(late, values):
    rows = [["roof", cell] for cell in ["1"] * 4100 + late]
    assert read(rows, delimiter=";") == Fading([1] * 4100 + values).law


def test_a_mark_that_may_part_thousands_is_refused():
    with pytest.raises(ValueError, match="may be 1250"):
        read([["987"], ["1,250"], ["640"]], quoting=csv.QUOTE_ALL)


def test_a_title_with_a_number_leaves_commas_decimal():
    Path("g.csv").write_text("2024 survey\nh\n" + "\n".join(map(str, A)).replace(".", ","))
    assert law_from("g.csv", None, None) == CLEAN


def test_a_title_does_not_make_row_numbers_the_whole_part():
    levels = np.round(LOSS).astype(int)
    with pytest.raises(ValueError, match="one number or two"):
        read([["2024 survey"], *enumerate(levels)])
    assert law_from("g.csv", None, "2") == Fading(levels).law


def test_a_column_that_starts_late_is_seen():
    rows = [["temp", "gain"], *([20 + at % 3, ""] for at in range(2100)), *([21, a] for a in A)]
    with pytest.raises(ValueError, match="1 'temp', 2 'gain'"):
        read(rows)


@pytest.mark.parametrize("size", [8, 12, 99])
def test_the_middle_quantiles_of_a_law_are_no_clock(size):
    gains = stats.rice(3).ppf(np.linspace(0.2, 0.8, size))
    assert read([["x", "label"], *([a, "roof"] for a in gains)]) == Fading(gains).law


def test_an_empty_column_that_names_no_gains_displaces_none():
    assert read([["data", "value"], *([a, ""] for a in A)]) == CLEAN


JITTERED = 1.7e9 + np.random.default_rng(1).normal(np.arange(90), 0.03)


@pytest.mark.parametrize(
    ("names", "left"),
    [
        (["epoch", "Amplitude (V)"], A.cumsum()),
        (["time_s", "y"], A.cumsum()),
        (["seq", "y"], np.ceil(3 * A).cumsum()),
        (["", ""], JITTERED),
        (["", ""], np.round(np.arange(90) / 30, 3)),
        (["temp", "rssi_dbm"], 20 + A),
        (["fc", "h"], [2.4e9] * 90),
    ],
)
def test_what_is_left_beside_an_empty_column_is_not_taken_for_its_gains(names, left):
    with pytest.raises(ValueError, match=r"no numbers that look like gains.*2.* \(empty\)"):
        read([names, *([value, ""] for value in left)])


def test_an_empty_setting_does_not_displace_the_gains():
    assert read([["envelope", "rssi"], *([a, ""] for a in A)]) == CLEAN


@pytest.mark.parametrize("gap", [1, 2, 2100])
@pytest.mark.parametrize("beside", ["roof", "NaN"])
def test_rows_without_a_gain_do_not_hide_the_header(gap, beside):
    rows = [["Path_Loss", "where"], *[["", beside]] * gap, *([loss, "roof"] for loss in LOSS)]
    with pytest.warns(UserWarning, match=f"left out {gap}"):
        assert read(rows, "loss_db", "Path_Loss").matches(CLEAN)


@pytest.mark.parametrize("gap", [1, 2])
def test_an_empty_row_may_part_a_title_from_the_header(gap):
    head = [["Date", "12 May"], ["seq", "h"]]
    head.insert(gap, ["", ""])
    assert read([*head, *zip([1, 3, 4, 9], A, strict=False)]) == Fading(A[:4]).law


def test_one_broken_row_does_not_make_commas_decimal():
    levels = np.round(LOSS).astype(int)
    with pytest.warns(UserWarning, match="left out 1"):
        assert read([["n", "gain"], *enumerate(levels), [90]]) == Fading(levels).law


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC])
@pytest.mark.parametrize("note", ["AP #2", "AP # 2", "two\n3,0.5\nlines", '5" dish, "old"'])
def test_a_note_costs_no_row(note, quoting, delimiter):
    for every in 1, 7:
        rows = [[at, "roof" if at % every else note, a] for at, a in enumerate(A.tolist())]
        assert read(rows, delimiter=delimiter, quoting=quoting) == CLEAN


def test_stray_quotes_and_comments_cost_no_row():
    rows = (f'{a},5" dish' + " # calm, 3" * (at % 9 > 0) for at, a in enumerate(A))
    Path("g.csv").write_text('"Open title\ngain,where\n' + "\n".join(rows))
    assert law_from("g.csv", None, "gain") == CLEAN
    Path("g.csv").write_text(f"{A[0]},roof\n" + "".join(f'{a},"\n' for a in A[1:]))  # ditto marks
    assert law_from("g.csv", None, None) == CLEAN


@pytest.mark.parametrize("bad", ["<-100", "timeout"])
@pytest.mark.parametrize("first", ["{}", "10:00:{:02}"])
@pytest.mark.parametrize("head", [[], [["n", "gain"]]])
def test_a_bad_first_row_is_like_any_other(bad, first, head):
    rows = [[first.format(at), a] for at, a in enumerate([bad, *A])]
    with pytest.raises(ValueError, match=f"line {len(head) + 1} .*{bad}"):
        read(head + rows)


@pytest.mark.parametrize("rest", [[""], ["NaN"], [], ["0.5 V"]])
@pytest.mark.parametrize("name", ["n", "packet"])
def test_an_index_is_not_taken_for_want_of_gains(name, rest):
    with pytest.raises(ValueError, match=r"no numbers that look like gains|an index"):
        read([[name, "gain"], *([at, *rest] for at in range(1, 50))])


def test_sorted_gains_are_no_index():
    assert read([["gain", "note"], *([a, ""] for a in np.sort(A))]) == CLEAN


@pytest.mark.parametrize("name", ["Path_Loss", "PL (dB)", "attenuation"])
def test_a_loss_needs_its_unit(name):
    rows = [[name], *LOSS[:, None]]
    for unit in None, "db":
        with pytest.raises(ValueError, match="loss_db"):
            read(rows, unit)
    assert read(rows, "loss_db").matches(CLEAN)
    assert read([[name], *-LOSS[:, None]], "db").matches(CLEAN)


def test_two_columns_are_joined():
    rows = [["n", "I (V)", "Q (V)"], *zip(range(90), H.real, H.imag, strict=True)]
    for column in "I,Q", "2, 3", "I (V),Q (V)":
        assert read(rows, None, column).matches(CLEAN)
    with pytest.warns(UserWarning, match="left out 1"):
        assert read([*rows, [90, 5.5, ""]], None, "I,Q").matches(CLEAN)
    iq = np.c_[H.real, H.imag]
    np.save("tall.npy", iq)
    np.save("wide.npy", iq.T)
    io.savemat("iq.mat", {"iq": iq, "re": H.real, "im": H.imag, "fc": 2.4e9})
    for file, column in ("tall.npy", "re,im"), ("wide.npy", "1,2"), ("iq.mat", "iq:1,iq:2"):
        assert law_from(file, None, column).matches(CLEAN)
    assert law_from("iq.mat", None, "re,im").matches(CLEAN)
    with pytest.raises(ValueError, match=r"I and Q.*re,im"):
        law_from("tall.npy", None, None)
    with pytest.raises(ValueError, match="one shape"):
        law_from("iq.mat", None, "re,fc")


@pytest.mark.parametrize("shape", [(3,), (2, 3)])
def test_struct_arrays_and_cell_arrays(shape):
    run = np.zeros(shape, [("h", object), ("fc", object)])
    for at, piece in zip(np.ndindex(shape), np.split(H, run.size), strict=True):
        run[at] = piece, 2.4e9 + sum(at)
    io.savemat("run.mat", {"run": run, "fc": 2.4e9})
    io.savemat("cell.mat", {"c": cells(H[:20], H[20:]), "fc": 2.4e9})
    assert law_from("run.mat", None, None).matches(CLEAN)
    assert law_from("cell.mat", None, None).matches(CLEAN)
    assert law_from("run.mat", None, "run(1).h") == Fading(H[: 90 // run.size]).law


def test_a_single_number_is_the_law_only_if_it_is_asked_for():
    np.savez("g.npz", fc=2.4e9, h=[])
    with pytest.raises(ValueError, match=r"'fc' \(a single number\), 2 'h' \(empty\)"):
        law_from("g.npz", None, None)
    assert law_from("g.npz", None, "fc") == Fading([1]).law


class Marker:
    def __reduce__(self):
        return open, ("unpickled", "w")


def test_objects_are_passed_over_and_never_unpickled():
    np.savez("g.npz", meta=cells(Marker()), h=H)
    assert law_from("g.npz", None, None).matches(CLEAN)
    with pytest.raises(ValueError, match="not unpickled"):
        law_from("g.npz", None, "meta")
    assert not Path("unpickled").exists()


def test_nothing_in_the_working_directory_runs(monkeypatch):
    io.savemat("g.mat", {"h": H})
    for name in "random", "scipy", "sitecustomize":
        Path(f"{name}.py").write_text("open('ran', 'w')")
    monkeypatch.setenv("PYTHONPATH", ".")
    monkeypatch.setattr(sys, "path", ["", *sys.path])
    assert law_from("g.mat", None, None).matches(CLEAN)
    assert not Path("ran").exists()


def test_the_command_says_what_it_read(capsys):
    levels = np.round(stats.norm.rvs(-70, 5, 99, random_state=1))
    rows = [["# roof"], ["n", "rssi", "where"], *([at, x, "a"] for at, x in enumerate(levels))]
    read(rows, "db")
    assert main(["bound", "--snr", "9", "--law", "g.csv", "--law-unit", "db"]) == 0
    assert capsys.readouterr().err == (
        f"spinal: read 99 gains from column 2 'rssi' of g.csv, as gains in dB: median "
        f"{np.median(levels):g}, from {min(levels):g} to {max(levels):g}; passed over 1 comment; "
        "1 heading line; columns 1 'n' (an index or a time), 3 'where' (text)\n"
    )


@pytest.mark.parametrize("name", ["amp", "gain", "h"])
def test_sorted_gains_are_not_passed_over_in_silence(name):
    rows = [("temp", name), *zip(LOSS, np.sort(A), strict=True)]
    with pytest.raises(ValueError, match=f"1 'temp', 2 '{name}'"):
        read(rows)
    assert read(rows, column=name) == read([[gain] for gain in np.sort(A)])
