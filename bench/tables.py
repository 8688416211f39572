"""The tables of docs/performance.md and docs/internals/speed.md.

python bench/tables.py ratios|cores|model|notebooks|memory|gpu [WORD ...]

Words pick jobs by name.
"""

import os
import sys
import tempfile
import warnings
from functools import partial

import numpy as np
from jobs import BESIDE, JOBS, MANY_CORES, ON_GPU, Setting, chosen
from timing import Process, in_turns, summary, timed


def ratios(words: list[str]) -> None:
    print(f"{'On one thread, A':24}{'B':30}{'A a second':>11}{'B a second':>11}  A over B")
    with Process() as process:
        for pair in (pair for pair in BESIDE if set(pair) & set(chosen(JOBS, words))):
            a, b = in_turns([partial(process.speed, name, 1, 1) for name in pair], 9, 5)
            speeds = f"{np.median(a):11.3g}{np.median(b):11.3g}"
            print(f"{pair[0]:24}{pair[1]:30}{speeds}{summary(a / b)}", flush=True)


def together(first: Process, second: Process, *job: object) -> float:
    """The speed of the slower."""
    first.begin(*job)
    return min(second.speed(*job), first.speed())


def cores(words: list[str]) -> None:
    print("Speed over threads=1: at the defaults, and of two such processes at once")
    with Process() as first, Process() as second:
        for name in chosen(MANY_CORES, words):
            sides = [partial(first.speed, name, each, 1) for each in (1, None)]
            two = partial(together, first, second, name, 1, 1)
            one, many, slower = in_turns([*sides, two], 9, 10)
            print(f"{name:28}{summary(many / one):28}{summary(2 * slower / one)}", flush=True)


def model(words: list[str]) -> None:
    from model import modelled

    print("Seconds on one thread, and the speed over that in a model of 16 cores")
    for name in chosen(MANY_CORES, words):
        JOBS[name](Setting(1, 0.01)).run()  # pays for the imports
        one, many = (JOBS[name](Setting(each)).run for each in (1, None))
        a, b = in_turns([lambda run=one: timed(run)[0], partial(modelled, many, 16)], 3, 0)
        print(f"{name:28}{np.median(a):6.2f}{summary(a / b)}", flush=True)


def notebooks(words: list[str]) -> None:
    print("The time of two processes at the defaults, over that of two with threads=1")
    with Process() as first, Process() as second:
        for name in chosen(MANY_CORES, words):
            sides = [partial(together, first, second, name, each, 0.2) for each in (None, 1)]
            a, b = in_turns(sides, 5, 3)
            print(f"{name:28}{summary(b / a)}", flush=True)


def memory(words: list[str]) -> None:
    print("Peak megabytes at the defaults, for a job and for five times that job (not on Windows)")
    for name in chosen(MANY_CORES, words):
        peaks = []
        for scale in 0.2, 1:
            with Process() as process:
                process.speed(name, None, scale)
                process.stdin.close()
                unit = 1 if sys.platform == "darwin" else 1024
                peaks.append(os.wait4(process.pid, 0)[2].ru_maxrss * unit / 1e6)
        print(f"{name:28}{peaks[0]:6.0f}{peaks[1]:6.0f}{peaks[1] / peaks[0]:6.2f}", flush=True)


def gpu(words: list[str]) -> None:
    print("The GPU's speed over every core's. Then a first call's seconds, uncached and cached.")
    os.environ["SPINAL_GPU"] = "1"
    for name in chosen(ON_GPU, words):
        with tempfile.TemporaryDirectory() as os.environ["CUPY_CACHE_DIR"]:
            firsts = []
            for _ in range(2):
                with Process() as process:
                    process.speed(f"cpu: {name}", None, 1e-9)
                    firsts.append(timed(partial(process.speed, f"cuda: {name}", None, 1e-9))[0])
            with Process() as process:
                sizes = {"cuda": 1, "cpu": 0.1}
                sides = [partial(process.speed, f"{on}: {name}", None, sizes[on]) for on in sizes]
                a, b = in_turns(sides, 5, 3)
        print(f"{name:28}{summary(a / b):28}{firsts[0]:6.1f}{firsts[1]:6.1f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables = {each.__name__: each for each in (ratios, cores, model, notebooks, memory, gpu)}
    if not sys.argv[1:] or sys.argv[1] not in tables:
        sys.exit(__doc__)
    tables[sys.argv[1]](sys.argv[2:])
