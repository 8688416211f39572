"""The manual's figures on rates and errors, beside the time of a frame on one thread.

python bench/studies.py PART ...
"""

import contextlib
import itertools
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from jobs import SURE, TAILED, best
from timing import timed

import spinal
from spinal import (
    AWGN,
    AdaptiveDecoder,
    BeamDecoder,
    Limits,
    Nakagami,
    PassByPass,
    Rayleigh,
    Rician,
    SpinalCode,
    Spread,
    Strided,
)
from spinal.constellations import cached
from spinal.theory import information

BANDS = [1e-4, 1e-3, 1e-2, 0.1, 0.5, 0.9]
LISTENING = SpinalCode(32, 4, 6, constellation="qam", schedule=Strided(4))


def report(name: object, decoder: spinal.Decoder, snr_db: float, frames: int, **link: Any) -> Any:
    """A link, unless `link` has no rule for when to decode or to stop."""
    is_link = link.keys() & {"every", "crc", "max_undetected"}
    run = partial(spinal.simulate_rateless if is_link else spinal.simulate, decoder.code)
    link = {"channel": AWGN(), "decoder": decoder, "threads": 1, "rng": 7} | link
    seconds, found = timed(lambda: run(snr_db=snr_db, frames=frames, progress=False, **link))
    text = f"{seconds / frames * 1e3:.3g} ms, {found.errors[0]} errors in {frames}"
    if is_link:
        text += f" ({found.undetected[0]} undetected), rate {found.rate[0]:.3f}"
        text += f" +- {np.ptp(found.interval()) / 2:.3f}"
    print(f"  {name!s:34}{snr_db:3} dB: {text}", flush=True)
    return found


def adaptive() -> None:
    for point in (10, 100_000), (8, 50_000), (6, 1000):
        report("beam", BeamDecoder(TAILED), *point, passes=4)
        report("adaptive", AdaptiveDecoder(TAILED), *point, passes=4)
    report("max_width=8192", AdaptiveDecoder(TAILED, max_width=8192), *point, passes=4)


def rates() -> None:
    sizes = (32, 4096, 20_000), (64, 4096, 20_000), (256, 65536, 1000), (1024, 16384, 100)
    for (n, width, frames), snr_db in itertools.product(sizes, (10, 20)):
        report(f"n={n}", best(n, width), snr_db, frames, **SURE)
    for snr_db in 0, 5:
        report("n=256", best(256, 65536), snr_db, 100, **SURE)


def stopping() -> None:
    old, new = (SpinalCode(64, 4, 6, schedule=Strided(tail)) for tail in (2, 4))
    report("CRC", BeamDecoder(old), 10, 10_000, crc=16)
    for decoder in BeamDecoder(new), AdaptiveDecoder(new, max_width=1024):
        report(type(decoder).__name__, decoder, 10, 10_000, max_undetected=1e-3)
    long = SpinalCode(256, 4, 8, constellation="gaussian", schedule=Strided(3))
    report("CRC, n=256", BeamDecoder(long, 2048), 10, 200, crc=16, every=4)


def spread() -> None:
    for k in 1, 2, 3, 4, 6:
        for schedule in Spread(), Spread(round(18 / k), 8 // k):
            decoder = AdaptiveDecoder(SpinalCode(96, k, 6, schedule=schedule), max_width=4096)
            report(f"k={k}, {schedule.label}", decoder, 10, 200, **SURE)


def design() -> None:
    code = SpinalCode(64, 1, 1, constellation=[-1, 1])
    decoder = AdaptiveDecoder(code, doubt=1e-3, max_width=16384)
    link = {"symbols": 128, "snr_db": 3, "decoder": decoder, "rng": 1, "threads": 1}
    seconds, schedule = timed(lambda: spinal.design_schedule(code, AWGN(), **link))
    print(f"  {seconds:.0f} s for", *np.bincount(schedule.order))
    even = np.concatenate([np.linspace(0, 63, 112, endpoint=False).astype(int), [63] * 16])
    report("even", BeamDecoder(replace(code, schedule=even), 1024), 3, 60_000, symbols=128)
    report(
        "designed", replace(decoder, code=replace(code, schedule=schedule)), 3, 60_000, symbols=128
    )


class Off(spinal.Channel):
    """The receiver is told a sigma that is so many dB too high."""

    def __init__(self, off_db: float) -> None:
        self.off_db = off_db

    def transmit(self, x: Any, sigma: float, *, rng: Any = None) -> Any:
        return AWGN().transmit(x, sigma * 10 ** (-self.off_db / 20), rng=rng)


def sigma() -> None:
    decoder = AdaptiveDecoder(SpinalCode(64, 4, 6, schedule=Strided(4)), max_width=256)
    links = [(Off(off_db), 10 - off_db) for off_db in (0, -1, 1)]
    links += [(spinal.ImperfectCSI(Rayleigh(), error), 10) for error in (0, 0.001, 0.01)]
    for channel, snr_db in links:
        link = {"channel": channel, "max_undetected": 1e-2, "passes": 8, "check": False, "rng": 1}
        report(channel.label, decoder, snr_db, 5000, **link)


class Impulsive(spinal.Channel):
    def transmit(self, x: Any, sigma: float, *, rng: Any = None) -> Any:
        y, h = spinal.Rayleigh().transmit(x, sigma, rng=rng)
        return y + (rng.random(y.shape) < 0.1) * rng.normal(0, 899**0.5 * sigma, y.shape), h

    def log_likelihood(self, y: Any, h: Any, x: Any, sigma: float) -> Any:
        nats = (y - h * x) ** 2 / (2 * sigma**2)
        return np.logaddexp(np.log(0.9) - nats, np.log(0.1 / 30) - nats / 900)


def undetected() -> None:
    code = SpinalCode(32, 4, 6, schedule=Strided(4))
    for channel, snr_db in (Impulsive(), 15), (spinal.ImperfectCSI(Rayleigh(), 0.05), 30):
        for metric, frames in ("euclidean", 1000), ("likelihood", 30_000):
            link = {"channel": channel, "passes": 32, "max_undetected": 1e-3, "rng": 1}
            decoder = AdaptiveDecoder(code, max_width=1024, metric=metric)
            report(metric, decoder, snr_db, frames, check=False, **link)


def soft_frames(
    code: SpinalCode, channel: Any, symbols: int, level: float, off_db: float = 0
) -> Iterator[tuple[float, bool]]:
    """Each frame's risk, and whether it was decoded wrongly."""
    rng = np.random.default_rng(1)
    for key in range(200):
        bits = rng.integers(2, size=(100, code.n))
        keyed = replace(code, key=key)
        x = spinal.Encoder(keyed).encode(bits, symbols=symbols)
        decoder = AdaptiveDecoder(keyed, doubt=1e-2, max_width=256, threads=1)
        if isinstance(channel, spinal.BSC):
            y, _ = channel.transmit(x, level, c=code.c, rng=rng)
            soft = replace(decoder, metric="hamming").soft_decode(y, crossover=level)
        else:
            sigma = spinal.noise_sigma(code, channel, level)
            y, h = channel.transmit(x, sigma, rng=rng)
            soft = decoder.soft_decode(y, h, sigma=sigma * 10 ** (off_db / 20))
        yield from zip(soft.risk, (soft.bits != bits).any(1), strict=True)


def print_bands(name: str, frames: Iterator[tuple[float, bool]]) -> None:
    risk, wrong = np.array(list(frames)).T
    predicted, counted = (np.bincount(np.digitize(risk, BANDS), each, 7) for each in (risk, wrong))
    cells = [f"{a:.1f} / {b:.0f}" for a, b in zip(predicted, counted, strict=True)]
    print(f"  {name:18}", *cells, sep=" | ", flush=True)


def calibration() -> None:
    print("  predicted / counted errors in 20,000 frames, with the risk cut at", *BANDS)
    qam = SpinalCode(256, 4, 8, constellation="qam", schedule=PassByPass(3))
    print_bands("Rayleigh", soft_frames(TAILED, Rayleigh(), 264, 9))
    print_bands("QAM, Rician", soft_frames(qam, Rician(2), 132, 8))
    print_bands(
        "BSC", soft_frames(SpinalCode(256, 4, 1, schedule=PassByPass(3)), spinal.BSC(), 528, 0.07)
    )
    for off_db in 0, -1, 1:
        print_bands(f"AWGN, sigma {off_db:+} dB", soft_frames(TAILED, AWGN(), 264, 7, off_db))


def first_accept(code: SpinalCode, y: Any, sigma: float, assumed: bool) -> Any:
    receiver = spinal.Receiver(
        code, crc=None, max_undetected=1e-3, sigma=sigma, assume_sent=assumed
    )
    for value in y:
        receiver.feed(value)
        if attempt := receiver.decode():
            return attempt
    return None


def silence(streams: int = 2000) -> None:
    sigma = spinal.noise_sigma(LISTENING, AWGN(), 20)
    for off_db in 0, -1:
        rng, wrong, symbols = np.random.default_rng(1), {}, np.zeros(2)
        for key in range(streams):
            code, bits = LISTENING.with_key(key), rng.integers(2, size=LISTENING.n)
            x = spinal.Encoder(code).encode(bits, passes=4)
            cases = {
                "noise": 0 * x,
                "first 3 missing": x[3:],
                "phase": -x,
                "other key": spinal.Encoder(code.with_key(key + streams)).encode(bits, passes=4),
                "clean": x,
            }
            for name, sent in cases.items():
                y, _ = AWGN().transmit(sent, sigma, rng=rng)
                told = sigma * 10 ** (off_db / 20)
                found = [first_accept(code, y, told, assumed) for assumed in (True, False)]
                errors = [each is not None and (each.bits != bits).any() for each in found]
                wrong[name] = wrong.get(name, 0) + np.array(errors)
            symbols += [len(x) if each is None else each.symbols for each in found]
        print(f"  sigma {off_db:+} dB: wrong with assume_sent=True, and by default")
        for name, (without, weighed) in wrong.items():
            print(f"    {name:18}{without / streams:7.2%}{weighed / streams:7.2%}")
        print(f"    clean rate lost: {1 - symbols[0] / symbols[1]:.2%}", flush=True)


def feedback() -> None:
    """Fresh runs at the best times and at every even spacing, all on other frames."""
    decoder = best(64, 1024)
    link = {"code": decoder.code, "channel": AWGN(), "snr_db": 10, "decoder": decoder}
    link |= {"max_undetected": 1e-3, "rng": 7, "progress": False}
    fine = spinal.simulate_rateless(**link | {"rng": 1}, frames=4000, every=1)
    even = [spinal.simulate_rateless(**link, frames=4000, every=step) for step in range(1, 71)]
    for round_trip, attempts in (2, None), (20, None), (20, 2), (100, None):
        (times,) = fine.best_times(round_trip, attempts)
        fresh = spinal.simulate_rateless(**link, frames=4000, every=times)
        others = [each.throughput(round_trip)[0] for each in even]
        print(
            f"  round trip {round_trip}, {times}: predicted "
            f"{fine.throughput(round_trip, every=times)[0]:.4f}, fresh "
            f"{fresh.throughput(round_trip)[0]:.4f} with {fresh.given_up[0]} given up, best even "
            f"{max(others):.4f} at every={np.argmax(others) + 1}, every=1 {others[0]:.4f}",
            flush=True,
        )


def coverage(seeds: int = 200) -> None:
    """How often the 95% intervals of `ensemble_fer` cover a rate that is known to 1.5%."""
    plain = SpinalCode(64, 4, 4, v=64, schedule=[15])
    tailed = SpinalCode(64, 4, 6, v=64, schedule=PassByPass(9))
    qam = SpinalCode(32, 4, 4, v=64, constellation="qam", schedule=PassByPass(5))
    for code, channel, symbols, snr_db in [
        *((plain, Rayleigh(coherence=48 // blocks), 48, 30) for blocks in (2, 3, 4, 6, 8)),
        (plain, Nakagami(3, coherence=12), 48, 18),
        (plain, Rician(20, coherence=12), 48, 13),
        *((tailed, Rayleigh(coherence=96 // blocks), 96, 22) for blocks in (2, 4, 8)),
        *((qam, Rayleigh(coherence=24 // blocks), 24, 25) for blocks in (3, 6)),
        *((SpinalCode(8, 2, 8, v=64), Rayleigh(coherence=24 // b), 24, 35) for b in (2, 5)),
    ]:
        run = partial(spinal.ensemble_fer, code, channel, None, snr_db, symbols=symbols, step=0.3)
        true = run(rtol=0.015, rng=10**6).fer
        low, high = np.hstack([run(rtol=0.15, rng=seed).interval() for seed in range(seeds)])
        print(f"  n={code.n}, {channel.label:27}{np.mean((low <= true) & (true <= high)):.0%}")


def yardsticks() -> None:
    """The seconds for 21 SNRs."""
    names = "UpperBound", "GallagerBound", "capacity", "rcu", "converse", "outage"
    for name, coherence in itertools.product(names, (1, 16, 256)):
        information.unfaded = cached(information.unfaded.__wrapped__)  # each pays for its table
        c, passes = (1, 8) if name == "converse" else (6, 4)
        link = SpinalCode(256, 4, c), Rayleigh(coherence=coherence), passes
        with contextlib.suppress(ValueError):  # where it does not apply
            curve = (
                getattr(spinal, name)(*link) if "Bound" in name else getattr(Limits(*link), name)
            )
            print(f"  {name:14}{coherence:4}{timed(partial(curve, np.arange(21)))[0]:6.2f}")
    scattered = np.random.default_rng(1).normal(size=(2**16, 2)) @ [1, 1j]
    for name, c, listed in (
        ("normal", 16, 0),
        ("normal", 6, 1),
        ("capacity", 10, 1),
        ("capacity", 16, 1),
    ):
        code = SpinalCode(256, 4, c, constellation=scattered[: 2**c] if listed else "uniform")
        seconds = timed(partial(getattr(Limits(code, Rayleigh(), 4), name), np.arange(21)))[0]
        print(f"  {name:14}c={c}, {'listed' if listed else 'uniform'} points {seconds:6.2f}")
    limits = Limits(SpinalCode(256, 4, 6), Rayleigh())
    print(f"  stop_feedback {timed(partial(limits.stop_feedback, np.arange(21)))[0]:10.2f}")


PARTS = [adaptive, rates, stopping, spread, design, sigma, undetected, calibration, silence]
PARTS = {each.__name__: each for each in (*PARTS, feedback, coverage, yardsticks)}

if __name__ == "__main__":
    if not sys.argv[1:] or not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"{__doc__}The parts are {', '.join(PARTS)}.")
    warnings.simplefilter("ignore")  # of the very mismatches that are measured
    for part in sys.argv[1:]:
        print(part)
        PARTS[part]()
