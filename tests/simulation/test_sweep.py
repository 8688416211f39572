"""Stopping rules, checkpoints, interruptions and merging, for all three simulators."""

import errno
import math
import multiprocessing
import os
import random
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from support import PAPER, RAYLEIGH, python, simulate_link

import spinal
from spinal.simulation import chunks


def fixed(frames=1, code=PAPER, **options):
    options = {"passes": 6, "snr_db": [0, 5], "rng": 1, "bit_errors": True} | options
    return spinal.simulate(code, RAYLEIGH, frames=64_000 * frames, **options)


def rateless(frames=1, code=PAPER, **options):
    options = {"passes": 6, "snr_db": [0, 5], "rng": 1} | options
    return simulate_link(code, RAYLEIGH, frames=640 * frames, **options)


def exact(frames=1, code=PAPER, **options):
    options = {"passes": 6, "snr_db": [0, 5], "rng": 1, "rtol": None} | options
    return spinal.ensemble_fer(code, RAYLEIGH, frames=192 * frames, **options)


each_simulator = pytest.mark.parametrize("run", [fixed, rateless, exact])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.json"


@pytest.fixture
def measured(monkeypatch):
    """The frames of each finished chunk. On a busy machine others are called off, as too late."""
    frames = []

    def counted(chunk, call=chunks.Chunk.__call__):
        outcome = call(chunk)
        frames.append(chunk.frames)
        return outcome

    monkeypatch.setattr(chunks.Chunk, "__call__", counted)
    return frames


@pytest.mark.parametrize("run", [fixed, rateless])
def test_max_errors_stops_at_the_very_frame(run):
    result = run(max_errors=150, snr_db=[0, 30])
    assert result.stopped == ["max_errors", "frames"]
    assert result.errors[0] == 150
    simulator = spinal.simulate if run is fixed else simulate_link
    for fewer in 0, 1:
        frames = result.frames[0] - fewer
        assert (
            simulator(PAPER, RAYLEIGH, passes=6, snr_db=0, frames=frames, rng=1).errors
            == 150 - fewer
        )


@pytest.mark.parametrize(
    ("run", "rule"),
    [
        (fixed, {}),
        (fixed, {"max_errors": 3000}),
        (rateless, {"max_errors": 99}),
        (exact, {"rtol": 0.02}),
    ],
)
def test_rules_on_counts_ignore_threads_and_workers(run, rule):
    expected = run(20, threads=1, **rule)
    assert run(20, threads=5, **rule) == expected
    with ThreadPoolExecutor(3) as pool:
        assert run(20, executor=pool, **rule) == expected


def test_process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for run in fixed, rateless, exact:
            assert run(executor=pool) == run()


def test_a_class_that_a_spawned_worker_cannot_import_is_named():
    out = python("""
        import concurrent.futures, multiprocessing
        class Mine(spinal.Rayleigh): pass
        code = spinal.SpinalCode(8, 2, 8)
        spawn = multiprocessing.get_context("spawn")
        with concurrent.futures.ProcessPoolExecutor(1, spawn) as pool:
            try:
                spinal.simulate(code, Mine(), 6, 5, 9, executor=pool)
            except RuntimeError as error:
                print(error)
            print(spinal.simulate(code, spinal.AWGN(), 6, 5, 9, executor=pool).frames)
    """)
    assert all(words in out for words in ("'Mine'", "into a file", "[9]"))


def test_tasks_in_flight_are_bounded_and_single_threaded():
    class Watching(ThreadPoolExecutor):
        def submit(self, function, chunk):
            futures.append(super().submit(function, chunk))
            seen.append((sum(not future.done() for future in futures), chunk.threads))
            return futures[-1]

    futures, seen = [], []
    with Watching(2) as pool:
        fixed(100, executor=pool, bit_errors=False)
    assert len(seen) > 12
    assert max(waiting for waiting, _ in seen) <= 6
    assert {threads for _, threads in seen} == {1}


@pytest.mark.parametrize("max_errors", [1000, 3000, 10**4])
def test_later_points_on_an_executor_start_from_large_tasks(max_errors):
    """The clock is made up. A task that the last error ends has paid for far more frames."""
    first = {}

    class Clocked(ThreadPoolExecutor):
        def submit(self, call, chunk):
            first.setdefault(chunk.level, chunk.frames)
            return super().submit(lambda: replace(call(chunk), seconds=chunk.frames / 2**20))

    with Clocked(2) as pool:
        spinal.simulate(
            PAPER, RAYLEIGH, 6, [0, 1, -1], 10**9, max_errors=max_errors, rng=1, executor=pool
        )
    assert first == {0: 1, 1: 2**19, -1: math.isqrt(2**19)}


@each_simulator
def test_a_time_budget_leaves_later_points_absent(run):
    result = run(10**9, max_seconds=0.3)
    assert result.snr_db.tolist() == [0]
    assert result.stopped == ["max_seconds"]


def test_min_fer_skips_only_quieter_points():
    assert fixed(snr_db=[0, 10, 15, 5, 20], min_fer=0.02).snr_db.tolist() == [0, 10, 5]
    result = spinal.simulate(
        PAPER, spinal.BSC(), 2, crossover=[0.3, 0.01, 0.001], min_fer=0.01, rng=1
    )
    assert result.crossover.tolist() == [0.3, 0.01]


@each_simulator
def test_a_checkpoint_continues_and_extends(run, path, measured):
    first = run(checkpoint=path, label="mine")
    assert spinal.load(path) == first
    measured.clear()
    assert run(checkpoint=path, rng=None) == first
    assert not measured
    more = run(2, checkpoint=path, snr_db=[2.5, 5])
    assert sum(measured) == 3 * first.frames[0]
    assert more == run(2, snr_db=[2.5, 5], label="mine")
    assert spinal.load(path).snr_db.tolist() == [0, 5, 2.5]
    assert os.listdir(path.parent) == [path.name]


def test_a_checkpoint_takes_more_errors_and_a_larger_budget(path):
    fixed(max_errors=10, checkpoint=path)
    decoder = spinal.MLDecoder(PAPER, max_nodes=10**12)
    assert (
        fixed(max_errors=99, decoder=decoder, checkpoint=path).points == fixed(max_errors=99).points
    )


@pytest.mark.parametrize(
    ("run", "change", "named"),
    [
        (fixed, {"code": replace(PAPER, c=6)}, "code.c is 8 against 6"),
        (fixed, {"code": replace(PAPER, schedule=[0, 1, 3, 2])}, "code.schedule.type"),
        (fixed, {"code": replace(PAPER, constellation=range(256))}, "code.constellation"),
        (fixed, {"passes": 5}, "symbols is 24 against 20"),
        (fixed, {"rng": 2}, "seed"),
        (fixed, {"ensemble": False}, "ensemble"),
        (fixed, {"decoder": spinal.BeamDecoder(PAPER)}, "decoder.type"),
        (exact, {}, "kind"),
    ],
)
def test_another_experiment_is_refused(run, change, named, path):
    fixed(checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(spinal.ResultFileError, match=named):
        run(checkpoint=path, **change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("\n ]\n}", "", "damaged"),
        ('"version": 6', '"version": 7', "newer"),
        ('"stream_version": 1', '"stream_version": 2', "stream_version"),
    ],
)
def test_a_damaged_or_newer_checkpoint_is_left_alone(old, new, named, path):
    fixed(checkpoint=path)
    path.write_text(text := path.read_text().replace(old, new))
    with pytest.raises(spinal.ResultFileError, match=named):
        fixed(checkpoint=path)
    assert path.read_text() == text


def test_an_unwritable_path_fails_before_the_work(tmp_path, measured):
    (tmp_path / "file").touch()
    for path in tmp_path / "missing" / "run.json", f"{tmp_path}/file/":
        with pytest.raises(OSError, match=tmp_path.name):
            fixed(checkpoint=path)
    assert not measured


def wait_for(path, condition=len):
    deadline = time.monotonic() + 120
    while not (path.exists() and condition(spinal.load(path))):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def background_run(path, frames):
    call = f"spinal.{PAPER!r}, spinal.Rayleigh(), 6, [0, 5, 10], {frames}".replace(
        "PassB", "spinal.PassB"
    )
    return python(f"spinal.simulate({call}, rng=1, checkpoint={str(path)!r})", wait=False)


def test_sigkill_at_random_moments_loses_nothing(path):
    chance, done = random.Random(1), 0
    for _ in range(3):
        with background_run(path, 10**12) as process:
            wait_for(path, lambda result, done=done: result.frames.sum() > done)
            time.sleep(chance.uniform(0, 0.3))
            process.kill()
        assert spinal.load(path).stopped == ["unfinished"]
        done = spinal.load(path).frames.sum()
    frames = done + 10**6
    with background_run(path, frames) as process:
        assert process.wait(300) == 0
    assert spinal.load(path) == spinal.simulate(PAPER, RAYLEIGH, 6, [0, 5, 10], frames, rng=1)


def test_a_second_run_on_one_file_is_refused(path):
    link = path.with_name("link.json")
    with suppress(OSError):
        link.symlink_to(path)
    linked = link.is_symlink()  # Wine makes no links, and Windows only for some users
    assert linked or sys.platform == "win32"
    link = link if linked else path
    with background_run(path, 10**12) as process:
        try:
            wait_for(path)
            with pytest.raises(OSError, match="in use by another run"):
                fixed(checkpoint=link, bit_errors=False)
        finally:
            process.kill()
    assert len(fixed(checkpoint=link, bit_errors=False)) == 2
    assert link.is_symlink() == linked


def test_a_second_thread_on_one_file_is_refused(path, monkeypatch):
    def intrude(_):
        with ThreadPoolExecutor() as pool:
            pool.submit(fixed, checkpoint=path).result()

    monkeypatch.setattr(chunks.Chunk, "__call__", intrude)
    with pytest.raises(OSError, match="in use by another run"):
        fixed(checkpoint=path)


@each_simulator
@pytest.mark.parametrize("trouble", [KeyboardInterrupt, MemoryError])
def test_an_interruption_keeps_the_work(run, trouble, path, monkeypatch):
    call = chunks.Chunk.__call__

    def interrupted(chunk):
        if chunk.level == 5 and chunk.start + chunk.frames > 128:
            raise trouble
        return replace(call(chunk), seconds=chunk.frames / 500)  # so that chunks stay small

    with monkeypatch.context() as patch:
        patch.setattr(chunks.Chunk, "__call__", interrupted)
        with pytest.raises(trouble) as caught:
            run(checkpoint=path)
    partial = spinal.last_result()
    assert partial.stopped == ["frames", "unfinished"]
    assert partial == spinal.load(path) == getattr(caught.value, "result", partial)
    assert isinstance(caught.value, spinal.Interrupted) == (trouble is KeyboardInterrupt)
    assert run(checkpoint=path) == run()


def test_a_full_disk_leaves_the_previous_file_whole(path, monkeypatch):
    first = fixed(checkpoint=path)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    for attempt in lambda: fixed(2).save(path), lambda: fixed(2, checkpoint=path):
        with pytest.raises(OSError, match=r"No space left.*run\.json"):
            attempt()
        assert spinal.load(path) == first
        assert os.listdir(path.parent) == [path.name]


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_a_write_cut_short_by_the_system_leaves_the_file_whole(path):
    first = fixed(checkpoint=path)
    out = python(f"""
        import resource
        result = spinal.load({str(path)!r})
        resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))
        try:
            result.save({str(path)!r})
        except OSError as error:
            print(error)
    """)
    assert "cannot write" in out
    assert spinal.load(path) == first


@each_simulator
def test_merging(run, path):
    first = run()
    halves = first + run(first_frame=first.frames[0])
    np.testing.assert_allclose(halves.fer, run(2).fer, rtol=1e-12)
    assert (halves.seed, halves.points[0].ranges) == (1, run(2).points[0].ranges)

    pooled = spinal.merge(run(rng=2, snr_db=[9, 5]), first)
    assert pooled.snr_db.tolist() == [0, 5, 9]
    assert (pooled.frames // first.frames[0]).tolist() == [1, 2, 1]
    assert (pooled.seed, pooled.stopped[1]) == (None, "merged")
    pooled.save(path)
    assert run(3, checkpoint=path).points[1].ranges[0].stop == 2 * first.frames[0]

    for overlapping in first, pooled, run(first_frame=first.frames[0] - 1):
        with pytest.raises(ValueError, match="overlap"):
            first.merge(overlapping)
    with pytest.raises(ValueError, match="symbols is 24 against 8"):
        first.merge(run(rng=2, passes=2))
