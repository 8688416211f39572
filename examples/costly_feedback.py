"""Throughput when every answer from the receiver takes time: python costly_feedback.py"""

import matplotlib.pyplot as plt

import spinal

ROUND_TRIP = 20  # symbol times


def draw(frames: int = 1000) -> plt.Axes:
    code = spinal.SpinalCode(n=64, k=4, c=8, constellation="gaussian", schedule=spinal.Spread())
    link = {"code": code, "channel": spinal.Rayleigh(), "frames": frames, "max_undetected": 1e-3}
    link["decoder"] = spinal.AdaptiveDecoder(code, max_width=1024)
    snr_db, ax = [5, 10, 15, 20, 25], plt.figure(layout="constrained").subplots()

    fine = spinal.simulate_rateless(**link, snr_db=snr_db, every=1, rng=1, label="Free feedback")
    fine.plot(ax, ls="-")
    best = fine.best_times(ROUND_TRIP)
    for level, times in zip(snr_db, best, strict=True):
        print(f"{level} dB: decode after {times} symbols")
    for every, name, marker in (best, "at the best times", "s"), ("pass", "after every pass", "^"):
        label = f"Round trip {ROUND_TRIP}, decoding {name}"
        fine.plot(ax, round_trip=ROUND_TRIP, every=every, marker=marker, ls="-", label=label)
    return ax


if __name__ == "__main__":
    draw().figure.savefig("costly_feedback.png", dpi=130)
