"""Saving, loading and exporting results."""

import copy
import csv
import json
import os
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, PAPER, RAYLEIGH, channels, codes, simulate_link

import spinal

FIXTURES = sorted(DATA.glob("v[1245]_*.json"))
each_fixture = pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "result.json"


@settings(max_examples=40)
@given(
    codes(),
    channels,
    st.sampled_from([spinal.simulate, simulate_link, spinal.ensemble_fer]),
)
def test_round_trip(path, code, channel, simulator):
    result = simulator(code, channel, symbols=9, sigma=[0.3, 7], frames=5, rng=2**200)
    result.save(path)
    assert spinal.load(path) == result == pickle.loads(pickle.dumps(result))
    assert repr(spinal.load(path)) == repr(result)


@each_fixture
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("indent", [None, "\t"])
def test_a_file_saved_again_by_an_editor(fixture, encoding, indent, path):
    text = json.dumps(
        json.loads(fixture.read_bytes()), indent=indent, sort_keys=True, ensure_ascii=False
    )
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert spinal.load(path) == spinal.load(fixture)


@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [
        ("simulate", '"frames": 100000', '"frames": 1000', "errors in 1000 frames"),
        ("simulate", '"frames": 100000', '"frames": 100001', "ranges that hold 100000"),
        ("simulate", '"frames": 100000', '"frames": NaN', "frames"),
        ("simulate", '"frames": 100000', '"frames": true', "frames"),
        ("simulate", '"frames": 100000', '"frames": 1' + "0" * 5000, "5001 digits"),
        ("simulate", '"frames": 100000', '"frames": 1, "frames": 100000', "twice"),
        ("simulate", '"errors": ', '"errors": -', "errors"),
        ("simulate", '"bit_errors": true', '"bit_errors": false', "bit errors"),
        ("simulate", '"snr_db": 5.0', '"snr_db": 0.0', "same noise level"),
        ("simulate", '"seed": 1,\n', '"seed": 2,\n', "seed"),
        ("simulate", '"Rayleigh"', '"os.system"', "channel type"),
        ("simulate", '"n": 8', '"n": 1e18', "n must be"),
        ("simulate", '"label"', '"title"', "lacks label"),
        ("simulate", "sigma^2", "N0", "snr_definition"),
        ("rateless", '"given_up": ', '"given_up": 1', "outcomes"),
        ("ensemble", '"total": ', '"total": 9', "cannot come from"),
    ],
    ids=lambda value: value[:24],
)
def test_an_inconsistent_file_is_refused(name, old, new, named, path):
    path.write_text((DATA / f"v1_{name}.json").read_text().replace(old, new, 1))
    with pytest.raises(spinal.ResultFileError, match=named):
        spinal.load(path)


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"", "not JSON"),
        (b"[1]", "not a spinal result"),
        (b"\x80\x04pickle\xff", "not UTF-8"),
        (b"[" * 100_000, "nested too deeply"),
        (b"[]," * 2_000_000, "lists and objects"),
    ],
    ids=range(5),
)
def test_other_files_are_refused(content, named, path):
    path.write_bytes(content)
    with pytest.raises(spinal.ResultFileError, match=named):
        spinal.load(path)


def test_an_oversized_file_or_a_pipe_is_not_read(tmp_path):
    with open(tmp_path / "huge.json", "wb") as file:
        file.truncate(2**27)
    with pytest.raises(spinal.ResultFileError, match="larger than"):
        spinal.load(tmp_path / "huge.json")
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        with pytest.raises(ValueError, match="regular file"):
            spinal.load(tmp_path / "pipe")


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2)
    ),
    max_leaves=4,
)


def places(value):
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    for key in keys:
        yield value, key
        yield from places(value[key])


@settings(max_examples=600)
@given(st.sampled_from([json.loads(f.read_bytes()) for f in FIXTURES]), st.integers(0, 999), JSON)
def test_any_changed_value_loads_soundly_or_is_refused(path, document, where, value):
    document = copy.deepcopy(document)
    spots = list(places(document))
    parent, key = spots[where % len(spots)]
    parent[key] = value
    path.write_text(json.dumps(document))
    try:
        result = spinal.load(path)
    except spinal.ResultFileError:
        return
    assert ((result.fer >= 0) & (result.fer <= 1)).all()
    assert len(repr(result).splitlines()) == len(result) + 2


@each_fixture
def test_columns(fixture, tmp_path):
    pandas = pytest.importorskip("pandas")
    result = spinal.load(fixture)
    result.to_csv(tmp_path / "out.csv")
    frame = pandas.DataFrame(result.to_dict())
    pandas.testing.assert_frame_equal(pandas.read_csv(tmp_path / "out.csv"), frame)
    assert frame["frames"].tolist() == result.frames.tolist()


@pytest.mark.parametrize("label", ["=1+1", " @SUM(A1)", '-"a",b', "+<script>$\\oops$</script>"])
def test_a_label_stays_text(label, tmp_path, ax):
    result = spinal.simulate(PAPER, RAYLEIGH, 6, -5, 10, label=label)
    result.to_csv(tmp_path / "out.csv")
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (row["label"], row["snr_db"]) == ("'" + label, "-5.0")
    assert "<script>" not in result._repr_html_()
    result.plot(ax).figure.savefig(tmp_path / "out.png")  # would fail on the mathematics


@pytest.mark.parametrize("label", ["a;=1+1", 'a; "@x', "a;b;-1", "a,=1"])
@pytest.mark.parametrize("delimiter", ",;")
def test_no_cell_is_a_formula_however_a_spreadsheet_splits(label, delimiter, tmp_path):
    result = spinal.simulate(PAPER, RAYLEIGH, 6, 5, 10, label=label)
    result.to_csv(tmp_path / "out.csv")
    line = (tmp_path / "out.csv").read_text().splitlines()[1]
    cells = line.split(";") if delimiter == ";" else next(csv.reader([line]))
    assert not any(cell.strip(' "').startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_what_was_saved_loads_at_any_size(encoding, path, monkeypatch):
    monkeypatch.setattr(spinal.results.documents, "MAX_BYTES", 300)
    monkeypatch.setattr(spinal.results.documents, "MAX_CONTAINERS", 3)
    result = spinal.load(DATA / "v4_simulate.json")
    result.save(path)
    path.write_text(path.read_text(), encoding)
    assert spinal.load(path) == result
