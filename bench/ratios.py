"""Print the table of speed ratios. SPINAL_SIMD picks the instruction set, and words pick rows."""

import sys
from collections.abc import Iterator

import jobs
from jobs import Job
from scipy import stats
from threadpoolctl import threadpool_limits

import spinal


def comparisons() -> Iterator[tuple[str, Job, Job, int]]:
    """A name, our job, the job it is held against, and the rounds to run."""
    for snr_db in range(0, 35, 5):
        name = f"simulate at {snr_db} dB : NumPy"
        yield name, jobs.simulation(snr_db), jobs.numpy_simulation(snr_db), 9
    yield "drawing and encoding alone : simulate at 20 dB", jobs.drawing(), jobs.simulation(20), 15
    for channel in spinal.Nakagami(2), spinal.Nakagami(1.7), spinal.Rician(1):
        for snr_db in 10, 20:
            name = f"Rayleigh : {channel.label} at {snr_db} dB"
            yield name, jobs.simulation(snr_db), jobs.simulation(snr_db, channel), 9
    for channel in (
        spinal.Fading(stats.weibull_min(1.5)),
        spinal.Clarke(),
        spinal.ImperfectCSI(jobs.RAYLEIGH),
    ):
        other = jobs.simulation(20, channel, frames=500_000)
        yield f"Rayleigh : {channel.label} at 20 dB", jobs.simulation(20), other, 9
    for inner in jobs.RAYLEIGH, spinal.AWGN():
        own = jobs.OwnChannel(inner)
        name = f"a user's {inner.label} alone : in simulate"
        yield name, jobs.transmitting(own), jobs.simulation(10, own, frames=2**19), 9
    two, one = (jobs.simulation(10, frames=n * 4 * 10**6, threads=n) for n in (2, 1))
    yield "two threads : one", two, one, 21
    yield "ML decoding of given frames : NumPy", jobs.ml_decoding(), jobs.numpy_decoding(), 9
    yield "ML decoding in a batch : one frame a call", jobs.ml_decoding(), jobs.single_decoding(), 9
    yield "61-point bound : literal sum", jobs.bound_curve(), jobs.bound_curve(literal=True), 9
    beam = jobs.beam_decoding()
    yield "beam : ten times the length", beam, jobs.beam_decoding(n=2560, frames=50), 9
    yield "beam : ten times the width", beam, jobs.beam_decoding(width=2560, frames=50), 9
    even, gaussian = (jobs.beam_decoding(c=8, constellation=p) for p in ("uniform", "gaussian"))
    yield "beam at c=8, uniform : gaussian points", even, gaussian, 9
    counting = jobs.simulation(10, frames=10**7)._replace(units=10**7 / 2e8)
    deep = jobs.true_rate(jobs.PAPER, jobs.RAYLEIGH, 6, 40)
    yield "ensemble_fer at 40 dB : 2e8 frames of simulate", deep, counting, 3
    long = jobs.true_rate(jobs.LONG, spinal.AWGN(), 4, 6)
    yield "ensemble_fer at n=256 : 2e8 frames of simulate", long, counting, 3


def main(*words: str) -> None:
    spinal.show_config()
    print(f"\n{'speed of A : speed of B':50}{'A a second':>12}{'B a second':>12}{'ratio':>8}")
    with threadpool_limits(1, "blas"):
        for name, ours, theirs, rounds in comparisons():
            if words and not any(word in name for word in words):
                continue
            a, b, ratio = jobs.side_by_side(ours, theirs, rounds)
            print(f"{name:50}{a:12.3g}{b:12.3g}{ratio:8.2f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
