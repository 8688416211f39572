"""A real cluster, with worker processes on the loopback address."""

import asyncio
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from unittest import mock

import pytest
from support import PAPER, RAYLEIGH, python, simulate_link

import spinal
from spinal.cli import main
from spinal.simulation import cluster, options, progress
from spinal.simulation.progress import Progress

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


LOOPBACK = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def local_cluster(workers, **options):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        worker_dashboard_address="127.0.0.1:0",
        **LOOPBACK | options,
    )


@pytest.fixture(scope="module")
def client():
    # With no failures allowed, Dask gives up on every task of a killed worker.
    with (
        mock.patch.dict(os.environ),
        # A cluster drops a worker for good if it is away when the timeout of an earlier
        # loss falls due, and the tests kill the same worker twice.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        local_cluster(2, scheduler_kwargs={"allowed_failures": 0}) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize(
    ("simulator", "options"),
    [
        (spinal.simulate, {"max_errors": 5000}),
        (simulate_link, {"frames": 3000}),
        (spinal.ensemble_fer, {}),
    ],
)
def test_counts_equal_a_local_run(client, simulator, options):
    options = options | {"passes": 6, "snr_db": [0, 15], "rng": 1}
    assert simulator(PAPER, RAYLEIGH, executor=client, **options) == simulator(
        PAPER, RAYLEIGH, **options
    )


@pytest.mark.parametrize("own", [False, True])
def test_workers_count_nodes_and_segments(client, own):
    class Wrapping(spinal.Decoder):
        def decode(self, y, h=None):
            spinal.Tree(self.code).children(0)
            return spinal.MLDecoder(self.code).decode(y, h)

    options = {"max_errors": 50, "bit_errors": True, "count_nodes": True, "rng": 1}
    options["decoder"] = Wrapping(PAPER) if own else None
    near, far = (
        spinal.simulate(PAPER, RAYLEIGH, 6, 0, executor=e, **options) for e in (None, client)
    )
    assert far.nodes == near.nodes > 0
    assert (far.segment_errors == near.segment_errors).all()


@pytest.mark.parametrize("lost", [1, 2])
def test_losing_workers_changes_nothing(client, lost, monkeypatch):
    frames, victims, killed = 10**7, client.run(os.getpid), threading.Event()

    def kill_early(_, point, place):
        if frames / 10 < point.tally.frames < frames and not killed.is_set():
            for victim in sorted(victims.values())[:lost]:
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            killed.set()

    expected = spinal.simulate(PAPER, RAYLEIGH, 6, 0, frames, rng=1)
    monkeypatch.setattr(Progress, "show", kill_early)
    assert spinal.simulate(PAPER, RAYLEIGH, 6, 0, frames, rng=1, executor=client) == expected
    assert killed.is_set()
    client.wait_for_workers(2, timeout=60)


@contextmanager
def slow_relay(address, seconds):
    """A loopback address that leads to `address`, and holds back all that comes from there."""

    def pump(source, sink, delay):
        with suppress(OSError), source, sink:
            while data := source.recv(2**20):
                time.sleep(delay)
                sink.sendall(data)

    def serve():
        with suppress(OSError):
            while near := listener.accept()[0]:
                far = socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2])))
                for way in (near, far, 0), (far, near, seconds):
                    threading.Thread(target=pump, args=way, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"


def test_results_that_are_slow_to_fetch_arrive(client, caplog):
    options = {"passes": 6, "snr_db": 0, "frames": 50, "rng": 1, "max_seconds": 60}
    with (
        slow_relay(client.scheduler.address, 0.3) as address,
        distributed.Client(address, set_as_default=False) as far,
    ):
        result = spinal.simulate(PAPER, RAYLEIGH, executor=far, **options)
    assert result == spinal.simulate(PAPER, RAYLEIGH, **options)
    assert not [record for record in caplog.records if record.exc_info]


def test_a_chunk_is_sent_again_only_so_often(client, monkeypatch):
    def lost(*_, **__):
        raise CancelledError

    monkeypatch.setattr(distributed.Future, "result", lost)
    with pytest.raises(RuntimeError, match="lost the same frames 6 times"):
        spinal.simulate(PAPER, RAYLEIGH, 6, 0, 1, executor=client)


def test_the_clients_executor_is_sized_by_the_cluster(client, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 500)
    assert (
        options.backend_for(
            SimpleNamespace(executor=client.get_executor(), threads=None), 1, False
        ).slots()
        == 6
    )


def test_cancelling_is_quiet(client, caplog):
    def leave(*_):
        raise KeyboardInterrupt

    drop = cluster.Cluster.drop
    with mock.patch.object(cluster.Cluster, "drop", autospec=True, side_effect=drop) as dropped:
        spinal.simulate(PAPER, RAYLEIGH, 6, [0, 1, 2], 10**9, max_errors=10**4, executor=client)
        with mock.patch.object(progress.Progress, "show", leave), pytest.raises(KeyboardInterrupt):
            spinal.simulate(PAPER, RAYLEIGH, 6, 0, 10**12, executor=client)
    assert dropped.called
    assert not [record for record in caplog.records if record.exc_info]


def test_an_adaptive_cluster_is_asked_to_grow():
    def watch(_, point, place):
        if scheduler.adaptive_target() > 1:
            raise KeyboardInterrupt

    with local_cluster(1, processes=False) as small, small.get_client() as client:
        scheduler = small.scheduler
        with mock.patch.object(Progress, "show", watch), pytest.raises(spinal.Interrupted):
            spinal.simulate(PAPER, RAYLEIGH, 6, 0, 10**12, max_seconds=60, executor=client)


@pytest.mark.filterwarnings("default::UserWarning")
def test_a_scheduler_without_workers_says_so(monkeypatch, capsys):
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", -1)
    with local_cluster(0) as empty:
        line = f"simulate --snr 0 --max-seconds 1.5 --scheduler {empty.scheduler_address}"
        assert main(line.split()) == 1
    err = capsys.readouterr().err
    assert "has no workers" in err
    assert "error: no worker" in err


def test_a_scheduler_that_dies_is_one_line(tmp_path):
    with local_cluster(1, processes=False) as doomed:
        line = "simulate --snr 0,60 --frames 1e15 --max-errors 9 --scheduler "
        line += doomed.scheduler_address
        process = subprocess.Popen(
            [sys.executable, "-m", "spinal", *line.split(), "--out", tmp_path / "t.json"],
            env=os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "2s"},
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        assert any("max_errors" in row for row in process.stdout)
    try:
        err = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    assert (process.returncode, err.count("\n")) == (1, 1)
    assert "Dask scheduler" in err
    assert spinal.load(tmp_path / "t.json").errors[0] == 9


def test_a_local_cluster_leaves_the_default_threads_alone(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    report = "import spinal; print(spinal._runtime.thread_count())"
    script = (
        "import spinal, distributed, os\n"
        f"with distributed.LocalCluster(n_workers=1, **{LOOPBACK}): pass\n"
        f"print(os.environ['OMP_NUM_THREADS']); {report}"
    )
    out = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=120)
    assert out == "1\n" + python(report)


def test_the_command_line_reaches_a_scheduler(client, capsys):
    arguments = ["simulate", "--snr", "0,5", "--seed", "1"]
    assert main(arguments) == 0
    local = capsys.readouterr().out
    with distributed.get_task_stream(client) as tasks:
        assert main([*arguments, "--scheduler", client.scheduler.address]) == 0
    assert capsys.readouterr().out == local
    assert tasks.data


def test_a_worker_with_another_stream_version_is_refused(client):
    def set_version(version):
        import spinal._version

        spinal._version.STREAM_VERSION = version

    client.run(set_version, 99)
    try:
        with pytest.raises(RuntimeError, match="stream version 99"):
            spinal.simulate(PAPER, RAYLEIGH, 6, 0, executor=client)
    finally:
        client.run(set_version, spinal._version.STREAM_VERSION)


def test_classes_from_a_notebook_reach_the_workers(client):
    notebook = {"__name__": "__main__", "spinal": spinal}
    cell = """
class Loud(spinal.Rayleigh):
    def __init__(self, times):
        super().__init__()
        self.times = times
    def transmit(self, x, sigma, *, rng=None):
        return super().transmit(x, self.times * sigma, rng=rng)
class Narrow(spinal.Decoder):
    def decode(self, y, h=None):
        return spinal.BeamDecoder(self.code, 2).decode(y, h)
class Backwards(spinal.Schedule):
    def subpasses(self, segments):
        return [range(segments)[::-1]]
code = spinal.SpinalCode(8, 2, 8, schedule=Backwards())
run = {"code": code, "channel": Loud(2), "decoder": Narrow(code), "passes": 6, "snr_db": 9}
"""
    exec(cell, notebook)
    for simulator in spinal.simulate, simulate_link:
        options = notebook["run"] | {"frames": 100, "rng": 1}
        assert simulator(**options, executor=client) == simulator(**options)


@pytest.mark.parametrize(
    ("name", "value", "named"),
    [("__version__", "0.3.0", "worker has spinal 0.3.0"), ("SpinalCode", None, "cannot unpickle")],
)
def test_a_worker_of_another_release_is_named(client, name, value, named):
    def swap():
        import spinal

        held = vars(spinal.code if name == "SpinalCode" else spinal)
        if "kept" in held:
            held[name] = held.pop("kept")
        else:
            held["kept"], held[name] = held[name], value

    client.run(swap)
    try:
        with pytest.raises(RuntimeError, match=named):
            spinal.simulate(PAPER, RAYLEIGH, 6, 0, executor=client, max_seconds=60)
    finally:
        client.run(swap)


def test_an_asynchronous_client_is_named(client):
    async def run():
        address, options = client.scheduler.address, {"set_as_default": False}
        async with distributed.Client(address, asynchronous=True, **options) as other:
            with pytest.raises(ValueError, match="asynchronous=True"):
                spinal.simulate(PAPER, RAYLEIGH, 6, 0, executor=other)
            return await asyncio.to_thread(
                spinal.simulate, PAPER, RAYLEIGH, 6, 0, 9, executor=other
            )

    assert asyncio.run(run()).frames == 9
