"""Measured gains, from arrays and from files, give the clean amplitudes' law or a clear word."""

import json
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io, stats
from support import DATA, PAPER

import spinal
from spinal import Fading
from spinal.cli import main
from spinal.cli._gains import law_from

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error")

H = np.round(np.random.default_rng(1).normal(size=(60, 2)) @ [1, 1j], 4)
A = abs(H)
DB, TIME = 20 * np.log10(A) - 70, np.cumsum(A) + 1.7e9
CLEAN = Fading(A).law
Z = np.logspace(-2, 4, 7)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines(form, head="", values=A):
    rows = (
        form.format(i=i, v=v, t=TIME[i], c=str(v).replace(".", ",")) for i, v in enumerate(values)
    )
    return head + "\n".join(rows) + "\n"


def read(text, unit=None, column=None):
    with open("g.csv", "w", encoding="utf-8", newline="") as file:
        file.write(text)
    return law_from("g.csv", unit, column)


@pytest.mark.parametrize(("values", "unit"), [(A**2, "power"), (DB, "db"), (DB + 9e3, "dB")])
def test_units_of_an_array(values, unit):
    assert Fading(values, unit=unit).law.matches(CLEAN)
    assert not Fading(abs(values)).law.matches(CLEAN)


@pytest.mark.parametrize(
    ("law", "unit", "twin"),
    [
        (stats.expon(), "power", stats.rayleigh()),
        (stats.norm(-80, 4), "db", stats.lognorm(4 * np.log(10) / 20)),
        (stats.randint(0, 2, loc=-20), "db", [1, 10**0.05]),
        (stats.binom(4, 0.5, loc=0.3), None, np.repeat(np.arange(5) + 0.3, [1, 4, 6, 4, 1])),
        (stats.mielke(10.4, 4.6), None, stats.burr(4.6, 10.4 / 4.6)),
    ],
    ids=range(5),
)
def test_a_distribution_equals_its_twin(law, unit, twin):
    np.testing.assert_allclose(Fading(law, unit=unit)._mgf(Z), Fading(twin)._mgf(Z), 1e-3, 1e-12)


@pytest.mark.parametrize(
    ("law", "unit", "named"),
    [
        (DB, None, 'unit="db"'),
        (DB, "power", "never negative"),
        (H, "db", "complex"),
        (A, "volt", "amplitude, power, db"),
        (CLEAN, "db", "holds amplitudes"),
        (pd.Series(A, name="SNR (dB)"), None, "unit="),
        ([1, np.inf], "db", "finite"),
        (stats.mielke(10.4, 1.9), None, "finite mean square"),
    ],
    ids=range(8),
)
def test_a_doubtful_unit_is_refused(law, unit, named):
    with pytest.raises(ValueError, match=named):
        Fading(law, unit=unit)


@pytest.mark.parametrize(
    ("gains", "named"),
    [
        (np.c_[np.arange(60), A], "column 1 .*an index, a time"),
        (np.array([A, TIME]), "row 2 "),
        (np.arange(1, 99) / 7, "index or a time"),
        (np.append(A, [0] * 20), "20 of them are 0"),
    ],
    ids=range(4),
)
def test_what_looks_like_no_gains_is_refused(gains, named):
    with pytest.raises(ValueError, match=named):
        Fading(gains)


def test_sorted_gains_and_several_antennas_pass():
    assert Fading(np.sort(A)).law == Fading(A.reshape(-1, 4)).law == CLEAN


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_many_gains_take_one_copy_and_pool_as_few_do(dtype):
    few = stats.rayleigh.rvs(size=5000, random_state=1).astype(dtype)
    many = np.tile(few, 400)
    tracemalloc.start()
    law = Fading(many).law
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * many.nbytes
    assert law.amplitudes == pytest.approx(Fading(few).law.amplitudes, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "unit", "column"),
    [
        (lines("{v}", "# measured at 20 dB SNR\n"), None, None),
        (lines("{v},", "Survey at a power of one watt\n\ngain,\n"), None, None),
        (lines("{c}", "gain\n"), None, None),
        (lines('"{c}"'), None, None),
        (lines("{v}", "SNR (dB)\n", DB), "db", None),
        (lines("{v} dBm", "", DB), "db", None),
        (lines("{v}", "power\n", A**2), "power", None),
        (lines("{i},{v}"), None, None),
        (lines("{i}, {v}, 7", "index, gain, channel\n"), None, "GAIN"),
        (lines("{i};{c};7,5", "sep=;\nn;gain;SNR\n;V;dB\n"), None, "gain"),
        (lines("{t}\t{c}", "time\tRSSI\ns\tdBm\n", DB), "db", None),
        (lines("  {t}   {v}  3", "# time (s)  gain (V)  power (dB)\n"), None, "gain"),
        (lines("{i}|{v}|-{v}"), None, "2"),
        (lines("2024-01-01 10:00:{i:02},roof,{v}", "when,where,gain\n"), None, None),
        (lines('"{i}" {v}', '"gain"\n'), None, None),
        (lines("{v.real} + {v.imag}i", "", H).replace("+ -", "- "), None, None),
        (lines("{i} {v.real} + {v.imag}i", "", H).replace("+ -", "- "), None, None),
        (lines("{i};{c}", "", H), None, None),
        (",".join(map(str, A)), None, None),
        (pd.Series(H).to_csv(), None, None),
        (pd.Series(H).to_csv(index=False), None, None),
        (pd.DataFrame({"h": A, "snr_db": DB}).to_csv(sep=";", decimal=","), "db", "snr_db"),
    ],
    ids=range(22),
)
def test_an_ordinary_file_gives_the_clean_law(text, unit, column):
    text = text.replace("\r\n", "\n")  # as pandas ends lines on Windows
    assert read(text, unit, column).matches(CLEAN)
    assert read(text.replace("\n", "\r\n"), unit, column).matches(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "cp1251"])
def test_any_usual_encoding(encoding):
    with open("g.csv", "w", encoding=encoding) as file:
        file.write(lines("{i};{c}", "n;U (µV), 20 °C\n"))
    assert law_from("g.csv", None, None) == CLEAN


def test_files_of_numpy_and_matlab():
    np.savetxt("h.txt", H)
    np.save("two.npy", np.c_[np.arange(60), A])
    np.savez("both.npz", t=TIME, h=H)
    io.savemat("one.mat", {"h": H[:, None], "fs": 1e6, "note": "roof", "t": TIME})
    io.savemat("many.mat", {"h": H, "run": {"snr_db": DB}})
    for given_as in (
        *((name, None, None) for name in ("h.txt", "both.npz", "one.mat")),
        *(("two.npy", None, "2"), ("many.mat", None, "h"), ("many.mat", "db", "run.snr_db")),
    ):
        assert law_from(*given_as).matches(CLEAN)
    for column, named in (None, "1 'h', 2 'run.snr_db'"), ("run.snr_db", "--law-unit"):
        with pytest.raises(ValueError, match=named):
            law_from("many.mat", None, column)


@pytest.mark.parametrize(
    ("text", "column", "named"),
    [
        *(
            (lines("{v}", f"{head}\n"), None, "--law-unit")
            for head in ("SNR (dB)", "power", "RSSI", "gain_db", "# RxPower", "gain\n[dBm]")
        ),
        (lines("{i},{v}", "n,level\n-,dB\n"), None, "--law-unit"),
        (lines("{v} dB"), None, "--law-unit"),
        (lines("{v},{v}", "a,b\n"), None, "--law-column with one of: 1 'a', 2 'b'"),
        (lines("{v},{v}", "a,b\n"), "c", "no one column 'c'.*1 'a', 2 'b'"),
        (lines("{i},{v}") + "sum,80.2\n", None, "line 61"),
        (lines("{v}") + "0.3x\n", None, "line 61"),
        (lines("roof,{v}") + "Total,80.2\n", None, "line 61"),
        ("0,5\n1,25\n", None, "line 1 .*one number or two"),
        ("gain\n", None, "no numbers"),
        ("PK\x03\x04\x00", None, "not text"),
    ],
    ids=range(16),
)
def test_a_doubtful_file_is_refused(text, column, named):
    with pytest.raises(ValueError, match=named):
        read(text, None, column)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (lines("{v}", "gain\n#N/A\n"), 1),
        (lines("{v}", "#N/A\nnan\n").replace("\n", "\n\n", 3) + "\n\n", 2),
        (lines("{i},{v}", "n,gain\n-2,#DIV/0!\n-1,\n") + "60,NA\n61\n", 4),
    ],
    ids=range(3),
)
def test_cells_that_are_left_out_are_counted(text, count):
    with pytest.warns(UserWarning, match=f"left out {count} .* read 60 gains"):
        assert read(text) == CLEAN


@settings(max_examples=300)
@given(st.lists(st.text('01.,;\t -e#"(ja', max_size=8), max_size=6), st.sampled_from([None, "2"]))
def test_any_text_gives_a_law_or_a_value_error(rows, column):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            law = read("\n".join(rows), None, column)
        except ValueError:
            return
    assert sum(law.chances) == pytest.approx(1)


def test_the_command_line(capsys):
    read(lines("{v},{v}", "a,SNR (dB)\n", DB), "db", "2")
    command = "simulate --snr 5 --frames 999 --seed 1 --out r.json --law g.csv --law-column snr"
    assert main(command.split()) == 2
    assert "--law-unit" in capsys.readouterr().err
    assert main([*command.split(), "--law-unit", "dB"]) == 0
    assert (
        spinal.load("r.json").points == spinal.simulate(PAPER, Fading(A), 6, 5, 999, rng=1).points
    )
    for extra in "--law-unit db", "--law rice:2 --law-column 1":
        assert main(f"bound --snr 5 {extra}".split()) == 2


def test_a_checkpoint_resumes_under_another_scipy(tmp_path):
    (tmp_path / "c.json").write_bytes((DATA / "rice_scipy_1.10.json").read_bytes())

    def run(law, **options):
        return spinal.simulate(PAPER, Fading(law), 6, 5, 2000, rng=1, **options)

    assert run(stats.rice(2), checkpoint="c.json").points == run(stats.rice(2)).points
    saved = json.loads((tmp_path / "c.json").read_text())
    assert saved["points"][0]["ranges"] == [{"seed": 1, "start": 0, "stop": 2000}]
    with pytest.raises(spinal.ResultFileError, match="another"):
        run(stats.rice(2.000002), checkpoint="c.json")
