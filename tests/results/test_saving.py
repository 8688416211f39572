"""A save never destroys work that it lacks, and tables keep their columns."""

import errno
import itertools
import os
import shutil

import numpy as np
import pandas as pd
import pytest
from support import DATA, PAPER, RAYLEIGH, posix

import spinal
from spinal.results import points
from spinal.simulation import checkpoint, sweep


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(frames=100, snr_db=5, code=PAPER, channel=RAYLEIGH, **options):
    return spinal.simulate(code, channel, 6, snr_db, frames, **{"rng": 1} | options)


@pytest.mark.parametrize("write", ["save", "to_csv"])
def test_a_checkpoint_outlives_a_save_onto_it(write):
    long = run(3000, checkpoint="run.json")
    with pytest.warns(spinal.SpinalWarning, match=r"kept as run\.1\.json"):
        getattr(run(1), write)("run.json")
    assert spinal.load("run.1.json") == long


@pytest.mark.filterwarnings("error")
def test_a_longer_run_replaces_its_own_start():
    for frames in 10, 10, 20:
        run(frames).save("run.json")
        run(frames).to_csv("run.csv")
    assert sorted(os.listdir()) == ["run.csv", "run.json"]


def test_a_save_leaves_a_running_checkpoint_alone():
    with pytest.warns(spinal.SpinalWarning, match=r"went to run\.1\.json"):
        long = run(3000, checkpoint="run.json", on_point=lambda _: run(1, rng=2).save("run.json"))
    assert (spinal.load("run.json"), spinal.load("run.1.json").frames) == (long, 1)


@posix
def test_without_locks_two_runs_keep_their_frames(monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "no locks")

    def other(_):
        if not others:
            os.remove("run.json")  # as if both had begun at once
            others.append(run(700, rng=2, checkpoint="run.json"))

    others = []
    monkeypatch.setattr("fcntl.flock", unsupported)
    monkeypatch.setattr(checkpoint, "LEAST_SECONDS", 0)
    with pytest.warns(spinal.SpinalWarning, match=r"goes on in run\.1\.json"):
        first = run(500, [0, 5, 9], checkpoint="run.json", on_point=other)
    assert [spinal.load(name) for name in ("run.1.json", "run.json")] == [first, *others]
    assert not os.path.exists("run.2.json")


def test_too_many_points_for_a_checkpoint_are_refused_before_the_work(monkeypatch):
    monkeypatch.setattr(sweep, "MAX_POINTS", 3)
    first = run(snr_db=[0, 1], checkpoint="run.json")
    with pytest.raises(ValueError, match="would hold 4 points"):
        run(snr_db=[1, 2, 3], checkpoint="run.json", on_point=pytest.fail)
    assert spinal.load("run.json") == first


def test_an_old_true_rate_resumes_at_the_default_only_where_collisions_add_nothing():
    old = spinal.load(shutil.copy(DATA / "v2_ensemble.json", "run.json"))
    link = {"code": PAPER, "channel": old.channel, "passes": 6, "checkpoint": "run.json"}
    assert spinal.ensemble_fer(**link, snr_db=10).fer == old.fer
    with pytest.raises(spinal.ResultFileError, match="collisions is True against False"):
        spinal.ensemble_fer(**link, snr_db=10, collisions=False)

    old = spinal.load(shutil.copy(DATA / "v1_ensemble.json", "run.json"))
    link |= {"code": old.code, "channel": old.channel, "passes": 4, "crossover": [0.1, 0.01]}
    assert (spinal.ensemble_fer(**link, collisions=False).fer == old.fer).all()


class Odd(spinal.Channel):
    def __init__(self, **values):
        vars(self).update(values)

    def transmit(self, x, sigma, *, rng=None):
        return spinal.AWGN().transmit(x, sigma, rng=rng)


def test_no_text_shifts_a_number():
    result = run(channel=Odd(type="a,b", note="one\rtwo", level=np.inf), label="x, y")
    result.to_csv("run.csv")
    table = pd.read_csv("run.csv")
    numbers = list(table.select_dtypes("number").dropna(axis=1))
    naive = np.genfromtxt(
        "run.csv", delimiter=",", skip_header=1, usecols=[list(table).index(x) for x in numbers]
    )
    assert naive == pytest.approx(table[numbers].to_numpy(float)[0])
    assert (len(table), table.channel_type[0], table.type[0]) == (1, "Odd", "a,b")
    assert result.to_dict()["level"] == [np.inf] == table.level.tolist()


def test_large_keys_stay_apart():
    keys, tables = [0, 2**63 + 1, 2**63 + 2], []
    for key in keys:
        (result := run(code=PAPER.with_key(key))).to_csv(f"{key}.csv")
        tables.append([pd.read_csv(f"{key}.csv"), pd.DataFrame(result.to_dict())])
    for parts in zip(*tables, strict=True):
        assert list(map(int, pd.concat(parts).key)) == keys


def test_ranges_join_in_any_order():
    parts = [
        points.Frames(1, 0, 5),
        points.Frames(1, 5, 7),
        points.Frames(1, 7, 9),
        points.Frames(2, 9, 11),
    ]
    for order in itertools.permutations(parts):
        assert points.joined(order) == ((1, 0, 9), (2, 9, 11))
        with pytest.raises(ValueError, match="overlap"):
            points.joined([*order, points.Frames(1, 8, 20)])
