"""Nodes and errors by segment in tables, files and checkpoints, where some frames may lack them."""

import base64
import csv
import json
import pickle
import shutil

import numpy as np
import pytest
from support import DATA, PAPER, RAYLEIGH, chunk_of, simulate_link

import spinal
from spinal.cli import main

pytestmark = pytest.mark.filterwarnings("error")


def run(frames, snr_db=(0, 5, 10), **options):
    options = {"bit_errors": True, "rng": 1} | options
    return spinal.simulate(PAPER, RAYLEIGH, 6, snr_db, frames, **options)


def link(frames, **options):
    code = spinal.SpinalCode(32, 4, 6, schedule=spinal.Strided())
    decoder = spinal.BeamDecoder(code, 16)
    return simulate_link(code, RAYLEIGH, 10, frames, decoder=decoder, rng=1, **options)


class Narrow(spinal.Decoder):
    def decode(self, y, h=None):
        return spinal.BeamDecoder(self.code, 2).decode(y, h)


@pytest.mark.parametrize(("n", "k"), [(4, 4), (12, 3), (32, 1), (33, 1), (140, 2)])
@pytest.mark.parametrize("channel", [RAYLEIGH, spinal.Clarke(0.2)], ids=["core", "python"])
@pytest.mark.parametrize("own", [False, True])
def test_segment_errors_are_those_of_the_decoded_frames(n, k, channel, own):
    code = spinal.SpinalCode(n, k, 6)
    decoder = Narrow(code) if own else spinal.BeamDecoder(code, 2)
    result = spinal.simulate(
        code, channel, 3, 9, decoder=decoder, bit_errors=True, max_errors=20, rng=1
    )
    frames = result.frames[0]
    batch, errors = chunk_of(result).source.batch(0, frames), np.zeros(n // k, int)
    for key, segments, y, h in zip(batch.keys, batch.segments, batch.y, batch.h, strict=True):
        bits = Narrow(code.with_key(int(key))).decode(y, h)
        errors += bits.reshape(-1, k) @ (1 << np.arange(k)) != segments
    assert result.segment_errors.tolist() == [errors.tolist()]
    assert result.segment_fer.tolist() == [(errors / frames).tolist()]


def test_exact_ml_with_one_bit_in_each_segment():
    result = spinal.simulate(
        spinal.SpinalCode(9, 1, 4), RAYLEIGH, 2, [0, 60], 999, bit_errors=True, rng=1
    )
    assert result.segment_errors.sum(1).tolist() == result.bit_errors.tolist()
    assert result.segment_errors[0, 0] == result.first_error[0, 0] > 0


def test_segments_must_be_asked_for():
    with pytest.raises(AttributeError, match="bit_errors=True"):
        _ = run(10, bit_errors=False).segment_fer


def test_merging_adds_them_up():
    whole, first = run(500, count_nodes=True), run(200, count_nodes=True)
    both = first + run(300, first_frame=200, count_nodes=True)
    assert both.nodes.tolist() == whole.nodes.tolist() != first.nodes.tolist()
    assert both.segment_errors.tolist() == whole.segment_errors.tolist()


@pytest.mark.parametrize(
    ("name", "again"),
    [
        ("simulate", lambda: run(1000, count_nodes=True)),
        ("rateless", lambda: link(50, count_nodes=True)),
    ],
)
def test_version_4_files_are_reproduced_from_their_seeds(name, again):
    saved, again = spinal.load(DATA / f"v4_{name}.json"), again()
    assert saved == again
    if name == "rateless":  # a beam's count is the same in every release
        assert saved.nodes == again.nodes
    else:
        assert saved.segment_errors.tolist() == again.segment_errors.tolist()


def test_tables_exports_and_files(tmp_path):
    result = run(300, count_nodes=True)
    result.save(tmp_path / "r.json")
    for copy in spinal.load(tmp_path / "r.json"), pickle.loads(pickle.dumps(result)):
        assert copy.to_dict() == result.to_dict()
    assert list(result.table())[-2:] == ["nodes", "stopped"]
    assert f"{result.nodes[0]:.1f}" in repr(result)
    result.to_csv(tmp_path / "r.dat")
    table = np.genfromtxt(tmp_path / "r.dat", names=True)
    assert table["nodes"].tolist() == result.nodes.tolist()
    assert table["segment_fer_3"].tolist() == result.segment_fer[:, 3].tolist()
    assert table["segment_errors_0"].tolist() == result.segment_errors[:, 0].tolist()


@pytest.mark.parametrize("count_nodes", [False, True])
def test_a_released_checkpoint_says_what_it_lacks(count_nodes, tmp_path):
    path = shutil.copy(DATA / "v1_simulate.json", tmp_path)
    with pytest.warns(UserWarning, match="only 0 of the 100000 frames at snr_db=0"):
        assert np.isnan(spinal.load(path).segment_fer).all()
    options = {"snr_db": [0, 5], "count_nodes": count_nodes}
    resumed, new = run(100_500, checkpoint=path, **options), run(500, first_frame=10**5, **options)
    assert resumed.points == run(100_500, [0, 5]).points
    saved = spinal.load(path)
    with pytest.warns(UserWarning, match="segment_errors covers only 500 of the 100500 frames"):
        assert resumed.segment_errors.tolist() == new.segment_errors.tolist()
    with pytest.warns(UserWarning, match="segment_fer covers only 500 of the 100500 frames"):
        np.testing.assert_equal(saved.segment_fer, [*new.segment_fer, [np.nan] * 4])
    assert saved.to_dict()["segment_frames"] == [500, 500, 0]
    assert saved.table().get("node_frames") == ([500, 500, 0] if count_nodes else None)
    if count_nodes:
        with pytest.warns(UserWarning, match="nodes covers only 500 of the 100500 frames"):
            np.testing.assert_equal(saved.nodes, [*new.nodes, np.nan])


def test_a_released_pickle_says_what_it_lacks():
    saved = json.loads((DATA / "release_0.3.0.json").read_text())["results"]["ml"]
    if np.lib.NumpyVersion(np.__version__) < "1.26.1":
        pytest.skip("this NumPy cannot read the arrays of NumPy 2")
    old, new = pickle.loads(base64.b64decode(saved["pickle"])), run(99, [0, 5], rng=2)
    with pytest.warns(UserWarning, match="only 99 of the 227 frames"):
        assert (old + new).segment_fer.tolist() == new.segment_fer.tolist()


def test_a_counted_checkpoint_resumes_with_or_without_counting(tmp_path):
    path = tmp_path / "c.json"
    link(10, checkpoint=path, count_nodes=True)
    counted = link(20, checkpoint=path, count_nodes=True)
    assert counted.nodes == link(20, count_nodes=True).nodes
    with pytest.warns(UserWarning, match="only 20 of the 30 frames"):
        assert link(30, checkpoint=path).nodes == counted.nodes


def test_a_finished_checkpoint_has_no_nodes_to_give(tmp_path):
    link(10, checkpoint=tmp_path / "c.json")
    with pytest.warns(UserWarning, match="only 0 of the 10 frames"):
        assert np.isnan(link(10, checkpoint=tmp_path / "c.json", count_nodes=True).nodes)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"node_frames": 1001}, "nodes in 1001 of 1000 frames"),
        ({"node_frames": 0}, "nodes in 0 of"),
        ({"nodes": -1}, "nodes must be"),
        ({"node_frames": None}, "nodes in 0 of"),
        ({"segment_frames": 1001}, "segment_errors does not match"),
        ({"segment_frames": 3}, "segment_errors does not match"),
        ({"segment_errors": {}}, "segment_errors does not match"),
        ({"segment_errors": {"4": 1}, "segment_frames": 9}, "segment_errors does not match"),
    ],
)
def test_counts_that_contradict_each_other_are_refused(change, named, tmp_path):
    document = json.loads((DATA / "v4_simulate.json").read_text())
    point = document["points"][0] | change
    document["points"] = [{key: value for key, value in point.items() if value is not None}]
    (tmp_path / "r.json").write_text(json.dumps(document))
    with pytest.raises(spinal.ResultFileError, match=named):
        spinal.load(tmp_path / "r.json")


def test_the_command_line(tmp_path, monkeypatch, capsys):
    def command(words):
        assert (
            main(["simulate", "--seed", "1", "--frames", "300", "--bit-errors", *words.split()])
            == 0
        )
        return [line.split() for line in capsys.readouterr().out.splitlines()[1:]]

    monkeypatch.chdir(tmp_path)
    command(
        "--snr 0 --count-nodes --checkpoint c.json -o r.json -o r.csv --columns nodes,segment_fer_3"
    )
    (row,) = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    result = run(300, 0, count_nodes=True)
    assert row == {"nodes": str(result.nodes[0]), "segment_fer_3": str(result.segment_fer[0, 3])}

    head, first, other_head, second = command("--snr 0,5 --checkpoint c.json -o r.json")
    assert first[head.index("nodes")] == f"{result.nodes[0]:.1f}"
    assert len(other_head) == len(second) == len(head) - 1

    command("--snr 0,5 -o r.json")  # the same frames, but the file's nodes would be lost
    assert spinal.load("r.1.json").table()["nodes"][0] == result.nodes[0]
