"""Rateless links drawn at random, so that no search is fitted to the links that measure it.

python bench/drawn.py usual|strict SEED

Each row gives the rate that is lost against a search in full after every symbol, the rate gained
over a beam of 256, and a `Receiver`'s time over the simulator's.
"""

import sys
import warnings
from functools import partial
from typing import Any

import numpy as np
from timing import timed

import spinal
from spinal.simulation._routes import FrameSource

POINTS = [("gaussian", 8), ("uniform", 6), ("qam", 6), ("uniform", 1)]
CHANNELS = [spinal.AWGN(), spinal.Rayleigh(), spinal.Rayleigh(coherence=16)]


def drawn_link(seed: int, number: int, strict: bool) -> dict[str, Any]:
    """A usual link allows from 1e-2 to 1e-6 wrong messages, and a strict one 1e-6 to 1e-15."""
    rng = np.random.default_rng([seed, number, strict])

    def one_of(*choices: Any) -> Any:
        return choices[rng.integers(len(choices))]

    n, k, (points, c) = one_of(16, 32, 64, 128, 256, 512), one_of(1, 2, 4), one_of(*POINTS)
    schedule = one_of(spinal.Spread(16 // k, 8 // k), spinal.Strided(16 // k))
    code = spinal.SpinalCode(n, k, c, 64 if strict else 32, constellation=points, schedule=schedule)
    return {
        "code": code,
        "channel": one_of(*CHANNELS),
        "snr_db": round(rng.uniform(-3, 5 if c == 1 else 25), 1),
        "decoder": spinal.AdaptiveDecoder(code, max_width=one_of(256, 1024, 4096)),
        "max_undetected": 10 ** -rng.uniform(*((6, 15) if strict else (2, 6))),
    }


def fed(receiver: spinal.Receiver, y: Any, h: Any, start: int, in_full: bool) -> int:
    """The symbols that it needs, if it gets them one by one from `start` on."""
    receiver.reset()
    receiver.feed(y[:start], h[:start])
    while (t := receiver.symbols) < len(y) and not receiver.decode(last=in_full):
        receiver.feed(y[t : t + 1], h[t : t + 1])
    return receiver.symbols


def measured(link: dict[str, Any]) -> list[float]:
    run = partial(spinal.simulate_rateless, **link, every=1, rng=1, threads=1, progress=False)
    frames = int(np.clip(1 / timed(partial(run, frames=4))[0], 24, 400))
    seconds, own = timed(partial(run, frames=frames))
    beam = run(frames=frames, decoder=spinal.BeamDecoder(own.code, 256))
    batch, listening, full = FrameSource(own.experiment, link["snr_db"], 1).batch(0, frames), 0, 0
    for key, y, h in zip(batch.keys.tolist(), batch.y, batch.h, strict=True):
        decoder = link["decoder"].for_code(code := own.code.with_key(key))
        stop = {"crc": None, "max_undetected": link["max_undetected"], "sigma": own.sigma[0]}
        receiver = spinal.Receiver(code, decoder, assume_sent=True, **stop)
        spent, used = timed(partial(fed, receiver, y, h, 0, False))
        listening += spent
        full += fed(receiver, y, h, max(0, int(0.9 * used) - 30), True) / frames
    lost, gained = 1 - full / own.mean_symbols[0], (beam.mean_symbols / own.mean_symbols)[0] - 1
    return [100 * lost, 100 * gained, listening / seconds if own.code.n >= 256 else np.nan]


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    rows = [measured(drawn_link(int(sys.argv[2]), at, sys.argv[1] == "strict")) for at in range(24)]
    print(np.round(rows, 2))
    for summary in np.nanmean, np.nanmin, np.nanmax:
        print(summary.__name__[3:], summary(rows, 0).round(2))
