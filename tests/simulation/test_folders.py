"""A folder as the checkpoint of a whole study."""

import csv
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from scipy import stats
from support import DATA, PAPER, RAYLEIGH, python

import spinal
from spinal.cli import main
from spinal.results import folders


class Scaled(spinal.Channel):
    def __init__(self, scale):
        self.scale = scale

    def transmit(self, x, sigma, *, rng=None):
        return RAYLEIGH.transmit(x, sigma * self.scale, rng=rng)


def study(folder, frames=640, **options):
    run = {"snr_db": 5, "frames": frames, "checkpoint": folder, "rng": 1} | options
    laws = stats.weibull_min(1.5), stats.weibull_min(1.6), [1, 2, 3], [1, 2, 4]
    channels = RAYLEIGH, Scaled(1), Scaled(2), *map(spinal.Fading, laws)
    return [
        *(spinal.simulate(PAPER, each, 6, **run) for each in channels),
        *(spinal.simulate(replace(PAPER, n=n), RAYLEIGH, 6, **run) for n in (10, 4)),
        *(
            spinal.simulate(PAPER, RAYLEIGH, 6, decoder=spinal.BeamDecoder(PAPER, w), **run)
            for w in (2, 3)
        ),
        spinal.simulate_rateless(PAPER, RAYLEIGH, genie=True, **run),
        spinal.ensemble_fer(PAPER, RAYLEIGH, 6, rtol=None, **run),
    ]


def names(results):
    return sorted(map(repr, results))


def test_a_loop_is_extended_and_loaded_whole(tmp_path):
    folder = f"{tmp_path}/new/study{os.sep}"
    study(folder, 128)
    whole = study(None)
    assert [x.points for x in study(tmp_path / "new/study")] == [x.points for x in whole]
    assert names(spinal.load(folder)) == names(whole)
    assert len(os.listdir(folder)) == len(whole)
    lengths = [each.code.n for each in spinal.load(folder) if each.title.count("Rayleigh, exact")]
    assert lengths == [4, 8, 10]


def test_a_name_says_what_the_file_holds_and_its_digest_never_changes(tmp_path):
    spinal.simulate(PAPER, RAYLEIGH, 6, 5, 9, rng=7, checkpoint=tmp_path)
    assert os.listdir(tmp_path) == [
        "simulate-n8-k2-c8-24-symbols-rayleigh-exact-ml_c9447e5cf31a_seed7.json"
    ]
    kinds = "v1_ensemble", "v2_users", "v3_link", "v4_sizes"
    found = [folders.digest_of(spinal.load(DATA / f"{name}.json").experiment) for name in kinds]
    assert found == ["2ca560fd7f3c", "b7e15b9be11c", "7e0e70c017bf", "e2de5681f97b"]


def test_without_a_seed_the_only_file_is_resumed(tmp_path):
    def run(frames, **options):
        return spinal.simulate(PAPER, RAYLEIGH, 6, 5, frames, checkpoint=tmp_path, **options)

    first = run(100, label="mine")
    again = run(200, decoder=spinal.MLDecoder(PAPER, max_nodes=10**6))
    assert (again.seed, again.label, len(os.listdir(tmp_path))) == (first.seed, "mine", 1)
    run(50, rng=3)
    with pytest.raises(spinal.ResultFileError, match=r"with the seeds \[3, .*as rng"):
        run(300)
    assert spinal.merge(tmp_path).frames == 250


@pytest.mark.parametrize("rng", [1, None])
def test_several_processes_share_a_loop(rng, tmp_path):
    script = f"""
        for n in range(4, 16, 2):
            link = spinal.SpinalCode(n, 2, 8), spinal.Rayleigh(), 6, 5, 100_000
            found = spinal.simulate(*link, rng={rng}, threads=1, checkpoint={str(tmp_path)!r})
            print(found.seed, found.errors)
    """
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(python, [script] * 3))) == 1
    assert [each.frames[0] for each in spinal.load(tmp_path)] == [100_000] * 6


def test_a_run_does_not_wait_for_itself(tmp_path):
    def run(on_point=None):
        return spinal.simulate(PAPER, RAYLEIGH, 6, 5, 9, checkpoint=tmp_path, on_point=on_point)

    with pytest.raises(BlockingIOError, match="in use"):
        run(lambda _: run())


def test_a_damaged_file_is_named_and_harms_no_other_experiment(tmp_path):
    study(tmp_path, 9)
    (hurt,) = tmp_path.glob("*-n10-*")
    hurt.write_text(hurt.read_text()[:300])
    (tmp_path / "._mac.json").write_bytes(b"\0")
    link = {"channel": RAYLEIGH, "passes": 6, "snr_db": 5, "frames": 99, "checkpoint": tmp_path}
    assert spinal.simulate(PAPER, **link).frames == 99
    for call in (
        lambda: spinal.load(tmp_path),
        lambda: spinal.simulate(replace(PAPER, n=10), **link),
    ):
        with pytest.raises(spinal.ResultFileError, match=hurt.name):
            call()


def test_finding_an_experiment_opens_no_other_file(tmp_path):
    for number in range(200):
        (tmp_path / f"other_{number:012x}_seed1.json").mkdir()
    assert spinal.simulate(PAPER, RAYLEIGH, 6, 5, 9, checkpoint=tmp_path).frames == 9


def test_the_command_line_takes_a_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for words in "--seed 1", "--seed 2", "--seed 1 --channel nakagami -m 2":
        assert main(f"simulate --snr 0,5 --frames 99 --checkpoint s/ {words}".split()) == 0
    capsys.readouterr()
    assert main(["info", "s"]) == 0
    assert capsys.readouterr().out.count("\ncode: ") == 3
    assert main(["plot", "s", "--out", "s/all.png"]) == main(["merge", "s", "--out", "t.csv"]) == 0
    with open("t.csv") as file:
        rows = [(row["m"], row["frames"]) for row in csv.DictReader(file)]
    assert rows == [("2.0", "99")] * 2 + [("", "198")] * 2
    assert main(["merge", "s", "--out", "t.json"]) == 2
    shutil.rmtree("s")
    os.mkdir("s")
    assert main(["info", "s"]) == 2
    assert "s holds no results" in capsys.readouterr().err
