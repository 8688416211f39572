"""The link's rate, the stop-feedback bound and the capacity: python rate_against_length.py"""

import matplotlib.pyplot as plt
import numpy as np

import spinal

LENGTHS = [16, 24, 32, 48, 64, 96, 128, 192, 256]
ERROR = 1e-3
LINKS = [
    ("BPSK, AWGN at 2 dB", 1, [-1, 1], 2),
    ("c = 8, gaussian, AWGN at 10 dB", 8, "gaussian", 10),
]


def measure(code: spinal.SpinalCode, snr_db: float, frames: int) -> list[float]:
    """The rate, half its 95% interval, the bound and the capacity."""
    options = {"decoder": spinal.AdaptiveDecoder(code), "every": 1, "max_undetected": ERROR}
    result = spinal.simulate_rateless(code, spinal.AWGN(), snr_db, frames, **options, rng=1)
    (rate,), (high,) = result.rate, result.interval()[1]
    limits = spinal.Limits(code, spinal.AWGN())
    return [rate, high - rate, limits.stop_feedback(snr_db, ERROR), limits.capacity(snr_db)]


def draw(lengths: list[int] = LENGTHS, bits: int = 64_000) -> np.ndarray:
    """Each point sends `bits` message bits."""
    axes = plt.figure(figsize=(9, 4), layout="constrained").subplots(1, 2)
    for ax, (name, c, points, snr_db) in zip(axes, LINKS, strict=True):
        print(f"{name}\n    n    rate      +-   bound  capacity")
        rows = []
        for n in lengths:
            code = spinal.SpinalCode(n, 4, c, constellation=points, schedule=spinal.Spread())
            rows.append(measure(code, snr_db, bits // n))
            print(f"{n:5}", *(f"{value:7.3f}" for value in rows[-1]), flush=True)
        rate, half, bound, capacity = np.transpose(rows)
        ax.plot(lengths, capacity, "k-", label="Capacity of these points")
        ax.plot(lengths, bound, "k--", label="Stop-feedback bound (achievable)")
        ax.errorbar(lengths, rate, half, fmt="o-", ms=4, capsize=2, label="Spinal link")
        ax.set(xscale="log", xlabel="Message length n (bits)", title=name)
        ax.set_xticks(lengths[::2], lengths[::2])
        ax.minorticks_off()
        ax.grid(alpha=0.3)
    axes[0].set_ylabel("Rate (bits per symbol)")
    axes[0].legend(loc="lower right", title=f"Error rate at most {ERROR:g}")
    return axes


if __name__ == "__main__":
    draw()[0].figure.savefig("rate_against_length.png", dpi=130)
