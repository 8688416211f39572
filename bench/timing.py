"""The one timer, and the one way to run a job in another process."""

import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

THREAD_VARIABLES = ("OMP_", "GOMP_", "KMP_", "OPENBLAS_NUM", "MKL_NUM")


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    answer = run()
    return time.perf_counter() - began, answer


def in_turns(sides: list[Callable[[], float]], rounds: int, seconds: float) -> np.ndarray:
    """What each side returns, by round. After three rounds, `seconds` may end them early.

    Every other round goes backwards, so that a drift of the machine favours no side.
    """
    found, deadline = [], time.monotonic() + seconds
    while len(found) < rounds and (len(found) < 3 or time.monotonic() < deadline):
        step = -1 if len(found) % 2 else 1
        found.append([side() for side in sides[::step]][::step])
    return np.array(found).T


def summary(ratios: np.ndarray) -> str:
    return "{:6.3g} ({:.3g} to {:.3g})".format(*np.quantile(ratios, [0.5, 0.25, 0.75]))


class Process(subprocess.Popen):
    """Runs jobs with the spinal in `folder`, or else this one, and with no thread variable set."""

    def __init__(self, folder: os.PathLike | None = None) -> None:
        env = {name: it for name, it in os.environ.items() if not name.startswith(THREAD_VARIABLES)}
        env |= {"PYTHONPATH": os.fspath(folder)} if folder else {}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        super().__init__([sys.executable, __file__], env=env, **pipes)

    def begin(self, name: str, threads: int | None, scale: float) -> None:
        print(json.dumps([name, threads, scale]), file=self.stdin)

    def speed(self, *job: Any) -> float:
        """In the job's units a second. With no arguments, that of the job that was begun."""
        if job:
            self.begin(*job)
        if isinstance(answer := json.loads(self.stdout.readline()), str):
            raise RuntimeError(answer)
        return answer


def serve() -> None:
    """A job's first run is checked, and not timed."""
    from jobs import JOBS, Setting

    warnings.simplefilter("ignore")
    made = {}
    for line in sys.stdin:
        name, *setting = json.loads(line)
        try:
            if line not in made:
                job = JOBS[name](Setting(*setting))
                if not job.is_right(job.run()):
                    raise ValueError("the answer is wrong")
                made = dict(list(made.items())[-2:]) | {line: job}
            answer = made[line].units / timed(made[line].run)[0]
        except Exception as error:
            answer = f"{name}: {error!r}"
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve()
