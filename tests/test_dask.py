"""A real cluster, with worker processes on the loopback address."""

import os
import signal
import threading

import pytest
from support import PAPER, RAYLEIGH

import spinal
from spinal.cli import main
from spinal.simulation.progress import Progress

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.mark.parametrize(
    ("simulator", "options"),
    [
        (spinal.simulate, {"max_errors": 5000}),
        (spinal.simulate_rateless, {"frames": 3000}),
        (spinal.ensemble_fer, {}),
    ],
)
def test_counts_equal_a_local_run(client, simulator, options):
    options = options | {"passes": 6, "snr_db": [0, 15], "rng": 1}
    assert simulator(PAPER, RAYLEIGH, executor=client, **options) == simulator(
        PAPER, RAYLEIGH, **options
    )


def test_losing_a_worker_changes_nothing(client, monkeypatch):
    frames, victims, killed = 4 * 10**7, client.run(os.getpid), threading.Event()

    def kill_halfway(_, point):
        if frames / 3 < point.tally.frames < frames and not killed.is_set():
            os.kill(min(victims.values()), getattr(signal, "SIGKILL", signal.SIGTERM))
            killed.set()

    expected = spinal.simulate(PAPER, RAYLEIGH, 6, 0, frames, rng=1)
    monkeypatch.setattr(Progress, "show", kill_halfway)
    assert spinal.simulate(PAPER, RAYLEIGH, 6, 0, frames, rng=1, executor=client) == expected
    assert killed.is_set()
    client.wait_for_workers(2, timeout=60)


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
