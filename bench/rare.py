"""`ensemble_fer` with a decoder, on links drawn at random.

python bench/rare.py speed|coverage LINKS [SEED]

`speed` gives its speed over counting to the same relative error, on one thread. `coverage` says how
often its 95% intervals cover a counted rate.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from timing import timed

import spinal

RATES = 1e-3, 1e-6, 1e-9
CHANNELS = [spinal.AWGN(), spinal.Rayleigh(), spinal.Rayleigh(coherence=4), spinal.Nakagami(2)]
CHANNELS += [spinal.Rician(3)]


def drawn_link(rng: np.random.Generator, lengths: list[int], widths: list[int]) -> dict[str, Any]:
    def one_of(*choices: Any) -> Any:
        return choices[rng.integers(len(choices))]

    k, (points, c) = one_of(2, 4, 4), one_of(("uniform", 6), ("gaussian", 8), ("qam", 6))
    schedule = spinal.PassByPass(one_of(2, 3, 4))
    code = spinal.SpinalCode(one_of(*lengths), k, c, 64, constellation=points, schedule=schedule)
    return {
        "code": code,
        "channel": one_of(*CHANNELS),
        "passes": max(2, k + one_of(0, 1) - 2 * code.is_complex),
        "decoder": spinal.BeamDecoder(code, one_of(*widths)),
        "progress": False,
    }


def snr_for(rough: Callable[..., Any], rate: float, start: float) -> float:
    """Where rough estimates cross the rate, or NaN if they have not by 60 dB."""
    before = start, 0.0
    for snr_db in np.arange(start, 60, 2):
        fer = rough(snr_db=snr_db, rng=0).interval(0.01)[1][0]
        if (now := np.log(max(fer, 1e-300))) < np.log(rate):
            return float(np.interp(np.log(rate), [now, before[1]], [snr_db, before[0]]))
        before = snr_db, now
    return np.nan


def speed(links: int, seed: int) -> None:
    gains = np.full((links, len(RATES)), np.nan)
    for at, row in enumerate(gains):
        link = drawn_link(np.random.default_rng([seed, at]), [64, 128, 256], [16, 32, 64, 128, 256])
        estimate, snr_db = partial(spinal.ensemble_fer, **link), 4.0
        for column, rate in enumerate(RATES):
            if np.isnan(snr_db := snr_for(partial(estimate, frames=4096), rate, snr_db)):
                break
            point = {"snr_db": snr_db, "threads": 1, "rng": 1}
            seconds, found = timed(partial(estimate, **point, rtol=0.1))
            counting = timed(partial(spinal.simulate, **link, **point, frames=2000))[0] / 2000
            # Counting needs (1 - p) / (p e^2) frames for a relative error of e.
            row[column] = (
                counting * (1 - found.fer[0]) * found.fer[0] / found.stderr[0] ** 2 / seconds
            )
            print(f"{found.fer[0]:8.1e} in {seconds:4.1f} s {row[column]:9.3g} times", end=" | ")
        print(
            f"n={link['code'].n}, k={link['code'].k}",
            link["decoder"].label,
            link["channel"].label,
            flush=True,
        )
    for summary in np.nanmedian, np.nanmin:
        print(summary.__name__[3:], *(f"{each:.3g}" for each in summary(gains, 0)))


def coverage(links: int, seed: int) -> None:
    """The intervals are widened by the count's own error."""
    scores = []
    for at in range(links):
        rng = np.random.default_rng([seed, at])
        link = drawn_link(rng, [16, 32, 64], [1, 2, 4, 8, 16, 64, 256, 1024])
        rarest = min(2e-5 * link["decoder"].width, 3e-3)
        rate = np.exp(rng.uniform(*np.log([rarest, 1e-2])))
        rough = partial(spinal.simulate, **link, frames=int(20 / rate), max_errors=20)
        if np.isnan(snr_db := snr_for(rough, rate, -4)):
            continue
        found = spinal.ensemble_fer(**link, snr_db=snr_db, rtol=0.1, rng=at)
        counted = spinal.simulate(**link, snr_db=snr_db, frames=10**9, max_errors=200, rng=at)
        (low,), (high,) = found.interval()
        reach = np.log(high / found.fer[0] if counted.fer > found.fer else found.fer[0] / low)
        scores.append(np.log(found.fer / counted.fer)[0] / np.hypot(reach / 1.96, 200**-0.5))
        print(f"{found.fer[0]:8.1e} for {counted.fer[0]:8.1e}: {scores[-1]:+.1f}", flush=True)
    covered = np.mean(np.abs(scores) <= 1.96)
    print(f"{covered:.0%} of {len(scores)} covered, {np.mean(scores):+.2f} standard errors off")


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in ("speed", "coverage"):
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    globals()[sys.argv[1]](int(sys.argv[2]), int((*sys.argv, 1)[3]))
