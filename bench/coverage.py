"""How often the 95% intervals of `ensemble_fer` cover the true rate under block fading.

    python bench/coverage.py [SEEDS]

The true rate is one long run with a seed of its own, to a standard error of 1.5%.
"""

import sys
import time
import warnings

import numpy as np

import spinal
from spinal import Nakagami, PassByPass, Rayleigh, Rician, SpinalCode

PLAIN = SpinalCode(64, 4, 4, v=64, schedule=[15])
TAILED = SpinalCode(64, 4, 6, v=64, schedule=PassByPass(9))
QAM = SpinalCode(32, 4, 4, v=64, constellation="qam", schedule=PassByPass(5))
CASES = [
    *((PLAIN, Rayleigh(coherence=48 // blocks), 48, 30) for blocks in (2, 3, 4, 6, 8)),
    (PLAIN, Nakagami(3, coherence=12), 48, 18),
    (PLAIN, Rician(20, coherence=12), 48, 13),
    *((TAILED, Rayleigh(coherence=96 // blocks), 96, 22) for blocks in (2, 4, 8)),
    *((QAM, Rayleigh(coherence=24 // blocks), 24, 25) for blocks in (3, 6)),
    *((SpinalCode(8, 2, 8, v=64), Rayleigh(coherence=24 // b), 24, 35) for b in (2, 5)),
]


def main(seeds: int = 200) -> None:
    warnings.simplefilter("ignore", spinal.CollisionFloorWarning)
    for code, channel, symbols, snr_db in CASES:
        began = time.process_time()
        link = {"symbols": symbols, "snr_db": snr_db, "step": 0.3, "progress": False}
        true = spinal.ensemble_fer(code, channel, rtol=0.015, rng=10**6, **link)
        runs = [spinal.ensemble_fer(code, channel, rtol=0.15, rng=s, **link) for s in range(seeds)]
        low, high = np.hstack([run.interval() for run in runs])
        covered = np.mean((low <= true.fer) & (true.fer <= high))
        print(
            f"n={code.n}, {symbols} symbols, {channel.label:27} true {true.fer[0]:.3g} "
            f"+- {true.relative_error[0]:.1%}, covered {covered:.0%}, "
            f"{np.mean([run.frames for run in runs]):.0f} frames a run, "
            f"{time.process_time() - began:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
