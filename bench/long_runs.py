"""What a checkpoint and a Dask cluster cost. Takes about eight minutes."""

import tempfile
from pathlib import Path

import jobs
from distributed import Client, LocalCluster

import spinal


def checkpointed(frames: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        jobs.simulation(10, frames=frames, checkpoint=Path(folder, "run.json")).run()


def main() -> None:
    frames = int(jobs.simulation(10).rate())  # about a second
    saving = jobs.Job(lambda: checkpointed(frames), frames)
    ratio = jobs.side_by_side(saving, jobs.simulation(10, frames=frames), 61)[2]
    print(f"with a checkpoint : without, one-second runs      {ratio:.3f}", flush=True)

    frames = int(60 * jobs.simulation(10, frames=10**8, threads=2).rate())
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        client.run(lambda: spinal.__version__)  # imports the package on the workers
        remote = jobs.simulation(10, frames=frames, executor=client)
        ratio = jobs.side_by_side(remote, jobs.simulation(10, frames=frames, threads=2), 3)[2]
    print(f"two Dask workers : two threads, one-minute runs  {ratio:.3f}")


if __name__ == "__main__":
    main()
