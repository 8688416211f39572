"""The adaptive decoder's time and counts beside another release's, on the same frames.

    python bench/adaptive_against.py OTHER_PYTHON [WORD ...]

The two take turns on one thread. Words pick jobs by name.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import spinal
from spinal import AWGN, BSC, AdaptiveDecoder, PassByPass, Rayleigh, SpinalCode, Strided

ROUNDS = 4
LONG = SpinalCode(256, 4, 6, schedule=PassByPass(3))
STRIDED = SpinalCode(256, 4, 6, schedule=Strided(4))
SLOTS = np.minimum(np.arange(1, 68), 63)[np.argsort(np.arange(67) * 0.618034 % 1)]
HIGH_RATE = SpinalCode(256, 4, 8, constellation="gaussian", schedule=SLOTS)
QAM = replace(LONG, constellation="qam")
BITS = SpinalCode(256, 4, 1, schedule=PassByPass(3))

# Given the first frame and their number, a job returns its errors and the symbols that it sent.
Job = Callable[[int, int], tuple[int, float]]


def fixed(code: SpinalCode, channel: Any, passes: int, **noise: float) -> Job:
    def run(first: int, frames: int) -> tuple[int, float]:
        options = {"decoder": AdaptiveDecoder(code), "first_frame": first, "rng": 7, "threads": 1}
        result = spinal.simulate(code, channel, passes, frames=frames, **noise, **options)
        return int(result.errors[0]), 0

    return run


def link(code: SpinalCode, channel: Any, width: int | None = None, **more: Any) -> Job:
    def run(first: int, frames: int) -> tuple[int, float]:
        options = {"first_frame": first, "frames": frames, "rng": 7, "threads": 1} | more
        decoder = AdaptiveDecoder(code, max_width=width)
        result = spinal.simulate_rateless(
            code, channel, decoder=decoder, max_undetected=1e-3, **options
        )
        return int(result.errors[0]), result.mean_symbols[0] * frames / code.n

    return run


def receiver(snr_db: float) -> Job:
    def run(first: int, frames: int) -> tuple[int, float]:
        rng, sigma = np.random.default_rng(first), spinal.noise_sigma(HIGH_RATE, AWGN(), snr_db)
        decoder, errors, symbols = AdaptiveDecoder(HIGH_RATE, max_width=4096), 0, 0
        for bits in rng.integers(2, size=(frames, 256)):
            y, _ = AWGN().transmit(spinal.Encoder(HIGH_RATE).encode(bits, 24), sigma, rng=rng)
            end = spinal.Receiver(HIGH_RATE, decoder, crc=None, max_undetected=1e-3, sigma=sigma)
            while not (attempt := end.decode()) and end.symbols < len(y):
                end.feed(y[end.symbols : end.symbols + 4])
            errors, symbols = errors + int((attempt.bits != bits).any()), symbols + end.symbols
        return errors, symbols / 256

    return run


SWEEP = dict(enumerate([8, 8, 8, 20, 80, 100, 400, 4000, 40_000, 100_000, 100_000]))
JOBS: dict[str, tuple[Job, int]] = {
    **{f"sweep at {db} dB": (fixed(LONG, AWGN(), 4, snr_db=db), n) for db, n in SWEEP.items()},
    "high rate, 10 dB": (link(HIGH_RATE, AWGN(), 4096, snr_db=10, every=4), 400),
    "high rate, 0 dB": (link(HIGH_RATE, AWGN(), 4096, snr_db=0, every=4), 100),
    "strided, 10 dB": (link(STRIDED, AWGN(), snr_db=10), 100),
    "strided, 0 dB": (link(STRIDED, AWGN(), snr_db=0), 40),
    "Receiver, 10 dB": (receiver(10), 100),
    "Receiver, 0 dB": (receiver(0), 20),
    "other: n=64": (fixed(replace(LONG, n=64), AWGN(), 4, snr_db=3), 400),
    "other: n=1024": (fixed(replace(LONG, n=1024), AWGN(), 4, snr_db=6), 40),
    "other: qam": (fixed(QAM, AWGN(), 2, snr_db=5.5), 100),
    "other: Rayleigh": (fixed(LONG, Rayleigh(), 4, snr_db=7.5), 100),
    "other: coherence 64": (fixed(LONG, Rayleigh(coherence=64), 4, snr_db=10), 100),
    "other: BSC": (fixed(BITS, BSC(), 8, crossover=0.1), 40),
    "other: link, n=64": (link(replace(STRIDED, n=64), AWGN(), 4096, snr_db=10, every=1), 1000),
    "other: link, qam": (link(replace(STRIDED, constellation="qam"), AWGN(), 4096, snr_db=5), 100),
    "other: link, Rayleigh": (link(STRIDED, Rayleigh(), 4096, snr_db=10), 100),
    "other: link, coherence 64": (link(STRIDED, Rayleigh(coherence=64), 4096, snr_db=10), 100),
    "other: link, BSC": (link(replace(STRIDED, c=1), BSC(), 4096, crossover=0.05), 40),
}


def serve() -> None:
    for line in sys.stdin:
        name, part = json.loads(line)
        job, frames = JOBS[name]
        began = time.process_time()
        counts = job(part * frames // ROUNDS, frames // ROUNDS)
        print(json.dumps([(time.process_time() - began) / frames * 1e3, *counts]), flush=True)


def ask(side: subprocess.Popen, name: str, part: int) -> list[float]:
    print(json.dumps([name, part]), file=side.stdin)
    return json.loads(side.stdout.readline())


def main(other: str, *words: str) -> None:
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with (
        subprocess.Popen([sys.executable, __file__, "--serve"], **options) as ours,
        subprocess.Popen([other, __file__, "--serve"], **options) as theirs,
    ):
        sweep = np.zeros(2)
        for name, (_, frames) in JOBS.items():
            if words and not any(word in name for word in words):
                continue
            rounds = [[ask(side, name, part) for side in (ours, theirs)] for part in range(ROUNDS)]
            ms, errors, sent = np.sum(rounds, 0).T
            sweep += ms * name.startswith("sweep")
            rates = "".join(f" {rate:.4f}" for rate in (frames - errors) / sent) if sent[0] else ""
            print(
                f"{name:26}{ms[0]:8.3g} ms against{ms[1]:8.3g}, speed {ms[1] / ms[0]:6.3g}; errors "
                f"{errors[0]:.0f} and {errors[1]:.0f} of {frames}{', rates' * bool(rates)}{rates}",
                flush=True,
            )
        if sweep.all():
            print(f"the sweep, with as many frames at each point: speed {sweep[1] / sweep[0]:.3g}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    serve() if sys.argv[1] == "--serve" else main(*sys.argv[1:])
