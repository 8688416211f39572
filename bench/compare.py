"""This checkout's speed over a commit's, job by job. It fails on a slowdown beyond the noise.

python bench/compare.py COMMIT [WORD ...]    Words pick jobs by name.
"""

import io
import subprocess
import sys
import tarfile
from functools import partial
from pathlib import Path

import numpy as np
from jobs import JOBS, MANY_CORES, chosen
from timing import Process, in_turns, summary

ROOT = Path(__file__).resolve().parents[1]
TOLERANCE = 0.95  # two processes of one build can differ by nearly so much
ATTEMPTS = 3  # each in fresh processes, and all must find the job slower


def built(commit: str) -> Path:
    def git(*words: str) -> bytes:
        return subprocess.check_output(["git", *words], cwd=ROOT)

    name = git("rev-parse", "--verify", f"{commit}^{{commit}}").decode().strip()
    folder = ROOT / "build" / "commits" / f"{name}-{sys.implementation.cache_tag}"
    if not (folder / "built").exists():
        print(f"Building {commit}. This takes a few minutes.", flush=True)
        with tarfile.open(fileobj=io.BytesIO(git("archive", name))) as archive:
            archive.extractall(folder)
        command = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
        subprocess.run(command, cwd=folder, check=True)
        (folder / "built").touch()
    return folder


def is_slower(ratios: np.ndarray) -> bool:
    return bool(np.median(ratios) < TOLERANCE and np.quantile(ratios, 0.75) < 1)


def measured(ours: Process, theirs: Process, job: tuple[str, int | None, float]) -> np.ndarray:
    ours.speed(*job)  # a fault of this checkout ends the comparison
    try:
        theirs.speed(*job)
    except RuntimeError as error:
        print(f"That commit cannot run {error}")
        return np.array([np.nan])
    return np.divide(*in_turns([partial(side.speed, *job) for side in (ours, theirs)], 21, 2))


def slower_jobs(folder: Path, jobs: list[tuple[str, int | None, float]]) -> list:
    """Those that stay slower. The ratios are printed as they come."""
    for attempt in range(ATTEMPTS):
        left = []
        with Process() as ours, Process(folder) as theirs:
            for job in jobs:
                ratios = measured(ours, theirs, job)
                left += [job] if is_slower(ratios) else []
                setting = ("one thread" if job[1] else "defaults") + (", again" if attempt else "")
                print(f"{job[0]:30}{setting:18}{summary(ratios)}", flush=True)
        if not (jobs := left):
            break
    return jobs


def main(commit: str, *words: str) -> str | None:
    folder, names = built(commit), chosen(JOBS, list(words))
    if not names:
        return f"No job has any of these in its name: {', '.join(words)}"
    print(f"Speed over {commit}: the median of the rounds, and their quartiles")
    jobs = [
        (name, threads, 0.1 if name in MANY_CORES else 0.3)
        for name in names
        for threads in ((1, None) if name in MANY_CORES else (1,))
    ]
    slower = dict.fromkeys(job[0] for job in slower_jobs(folder, jobs))
    return f"Slower than {commit}: {'; '.join(slower)}" if slower else None


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
