"""Many columns of gains, columns that never vary, and files that hold no plain numbers."""

from pathlib import Path

import numpy as np
import pytest
from scipy import io

from spinal import Fading
from spinal.cli._gains import law_from

pytestmark = pytest.mark.filterwarnings("error")

H = np.round(np.random.default_rng(3).normal(size=(60, 9, 2)) @ [1, 1j], 4)
A = np.round(abs(H), 4)
TIMED = np.column_stack([np.arange(60), A])


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(suffix, table):
    writers = {
        "csv": lambda name: np.savetxt(name, table, delimiter=","),
        "txt": lambda name: np.savetxt(name, table),
        "npy": lambda name: np.save(name, table),
        "mat": lambda name: io.savemat(name, {"csi": table, "fc": 5e9}),
    }
    writers[suffix](f"g.{suffix}")
    return f"g.{suffix}"


@pytest.mark.parametrize("suffix", ["csv", "txt", "npy", "mat"])
def test_all_and_ranges_pool_columns(suffix):
    name = saved(suffix, TIMED)
    for wanted, columns in (
        ("all", range(9)),
        ("3:4", [1, 2]),
        ("2:4, 7,9:10", [0, 1, 2, 5, 7, 8]),
        ("3:3:10", [1, 4, 7]),
    ):
        assert law_from(name, None, wanted) == Fading(A[:, columns]).law
    with pytest.raises(ValueError, match=r"column 1 .*an index"):
        law_from(name, None, "1:3")
    for wanted in "0:3", "5:11", "4:3":
        with pytest.raises(ValueError, match="within 1:10"):
            law_from(name, None, wanted)


def test_a_matrix_among_other_arrays_is_pooled_by_its_name():
    np.savez("g.npz", csi=H, noise=A[0])
    assert law_from("g.npz", None, "csi:2:5") == Fading(H[:, 1:5]).law
    assert law_from("g.npz", None, "csi:all") == Fading(H).law


def test_a_pool_loses_only_the_missing_cells_and_each_column_has_its_own_mark():
    rows = [
        f"{a};{str(b).replace('.', ',')};{c if at else ''}" for at, (a, b, c) in enumerate(A[:, :3])
    ]
    Path("g.csv").write_text("\n".join(["a;b;all", *rows]))
    with pytest.warns(UserWarning, match="left out 1 empty"):
        assert law_from("g.csv", None, "1:3") == Fading(np.delete(A[:, :3], 2)).law
    with pytest.warns(UserWarning, match="read 59 gains"):
        law_from("g.csv", None, "all")


def named(**groups):
    """A time, and then each group's columns under its name and their numbers."""
    names = [f"{name}{at}" for name, table in groups.items() for at in range(table.shape[1])]
    table = np.column_stack([np.arange(60) / 10, *groups.values()])
    np.savetxt("g.csv", table, delimiter=",", header=",".join(["time", *names]), comments="")
    return "g.csv"


def test_patterns_and_pairs():
    name = named(re=H.real, im=H.imag, amp_=A, Phase_=np.angle(H))
    assert law_from(name, None, "amp_*") == law_from(name, None, "AMP_?") == Fading(A).law
    assert (
        law_from(name, None, "re*,im*") == law_from(name, None, "2:1:10,11:1:19") == Fading(H).law
    )
    for wanted, cause in [
        ("all", "different quantities.*'amp_0'"),
        ("amp*,phase*", "no I and Q"),
        ("re*,im1", "one shape"),
        ("x*", "no one column"),
    ]:
        with pytest.raises(ValueError, match=cause):
            law_from(name, None, wanted)
    with pytest.raises(ValueError, match="never negative"):
        law_from(named(a=A, b=A[::-1]), None, "a*,b*")


def test_slow_fades_that_happen_to_rise_are_kept():
    slow = abs(H[0] + H[1] * np.c_[:60] / 200)
    assert (np.diff(slow, axis=0) > 0).all(0).any()
    assert law_from(named(sc=slow), None, "all") == Fading(slow).law
    assert law_from(saved("csv", np.c_[np.arange(60), slow]), None, "all") == Fading(slow).law


def test_a_row_of_frequencies_is_named():
    name = saved("csv", np.vstack([2412 + 0.3125 * np.arange(9), A]))
    with pytest.raises(ValueError, match=r"row 1 .*--no-check"):
        law_from(name, None, "all")
    assert law_from(name, None, "all", check=False).name.startswith("549 gains")


def test_unused_subcarriers_are_refused():
    csi = np.where(np.isin(np.arange(9), [0, 4]), 2.0, A)
    for gains in csi, csi.T, csi * 1j:
        with pytest.raises(ValueError, match=r"1, 5 .*never falls"):
            Fading(gains)
    with pytest.raises(ValueError, match="column 2 'sc0', 6 'sc4'"):
        law_from(named(sc=csi), None, "all")
    Fading(np.repeat(A[:, :1], 9, 1))  # one fade a frame


@pytest.mark.parametrize("kind", ["csv", "npz"])
def test_a_setting_beside_sorted_gains_is_not_read_as_the_gains(kind):
    def read(**columns):
        np.savez("g.npz", **columns)
        table = np.column_stack(list(columns.values()))
        np.savetxt("g.csv", table, delimiter=",", header=",".join(columns), comments="")
        return law_from(f"g.{kind}", None, None)

    with pytest.raises(ValueError, match=r"no numbers that look like gains.*--law-column.*'freq'"):
        read(freq=np.full(60, 2412), x=np.sort(A[:, 0]))
    assert read(time=np.arange(60), gain=np.ones(60)) == read(x=np.ones(60))
    late = np.append(np.ones(2100), A[:, 0] + 0.5)
    assert read(time=np.arange(len(late)), x=late) == Fading(late).law


def test_python_prints_complex_gains_in_brackets():
    gains = [*H[:, 0], -2 + 0j, 0.5j, complex(-0.0, -1)]
    Path("g.txt").write_text("".join(f"{at} {complex(h)}\n" for at, h in enumerate(gains)))
    assert law_from("g.txt", None, None) == Fading(gains).law


def test_a_matlab_object_is_refused(monkeypatch):
    reference = np.array([0xDD000000, 2, 1, 1, 2, 1], np.uint32)
    fields = [(name, object) for name in ("s0", "s1", "s2", "arr")]
    table = io.matlab.MatlabOpaque(np.array([(b"walk", b"MCOS", b"table", reference)], fields))
    name = saved("mat", A)
    for held in {"None": table}, {"run": {"walk": table}}, {"None": table, "h": A}:
        monkeypatch.setattr(io, "loadmat", lambda *_, held=held, **__: held)
        with pytest.raises(ValueError, match=r"walk in g\.mat is a MATLAB object.*table2array"):
            law_from(name, None, None)
    with pytest.raises(ValueError, match="table2array"):
        law_from(name, None, "walk")
    assert law_from(name, None, "h") == Fading(A).law


def test_octaves_own_format_is_named():
    Path("g.mat").write_text("# Created by Octave 8.4.0\n# name: h\n# type: matrix\n" + " 1\n" * 99)
    with pytest.raises(ValueError, match=r"Octave's own format.*-v7"):
        law_from("g.mat", None, None)
