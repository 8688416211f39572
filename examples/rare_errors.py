"""Beams at error rates that nobody can count: python rare_errors.py"""

import matplotlib.pyplot as plt
import numpy as np

import spinal

CHANNEL, PASSES = spinal.Rayleigh(), 4
SNR_DB = np.arange(8, 40, 2)


def code_of(n: int) -> spinal.SpinalCode:
    """With v=64, collisions stay far below these rates."""
    return spinal.SpinalCode(n, k=4, c=6, v=64, schedule=spinal.PassByPass(tail=3))


def curve(n: int, width: int | None, snr_db: np.ndarray, floor: float) -> spinal.EnsembleResult:
    """A beam's error rate, or that of ML, until it falls below the floor."""
    code = code_of(n)
    decoder = width and spinal.BeamDecoder(code, width)
    return spinal.ensemble_fer(
        code, CHANNEL, PASSES, snr_db, decoder=decoder, rtol=0.1, min_fer=floor, rng=1
    )


def draw(
    floor: float = 1e-9,
    target: float = 1e-7,
    lengths: tuple[int, ...] = (32, 64, 128, 256),
    widths: tuple[int, ...] = (4, 16, 256),
    frames: int = 10**6,
) -> np.ndarray:
    left, right = axes = plt.figure(figsize=(10, 4.4), layout="constrained").subplots(1, 2)
    code, needed = code_of(lengths[1]), {}
    colours = {width: f"C{at}" for at, width in enumerate(widths)} | {None: "black"}
    for width, colour in colours.items():
        name = f"Beam of {width}" if width else "ML"
        curve(code.n, width, SNR_DB, floor).plot(left, color=colour, ls="-", label=name)
        if width:
            beam = spinal.BeamDecoder(code, width)
            run = {"decoder": beam, "max_errors": 100, "min_fer": 100 / frames, "rng": 1}
            counted = spinal.simulate(code, CHANNEL, PASSES, SNR_DB, frames, **run)
            enough = counted.errors >= 10
            (dots,) = left.plot(counted.snr_db[enough], counted.fer[enough], "k.", ms=4, zorder=9)
    dots.set_label("Counted")
    normal = {"color": "grey", "ls": "--", "label": "Normal approximation"}
    spinal.Limits(code, CHANNEL, PASSES).plot(
        "normal", left, snr_db=np.arange(8, 30, 0.5), **normal
    )
    left.set(xlim=(7, None), ylim=(floor / 10, 1), title=f"n={code.n}, {PASSES} passes, Rayleigh")
    left.legend()

    # Each curve starts at the last SNR at which a better decoder was still above the target.
    for n in lengths:
        snr_db = SNR_DB
        for width in None, *widths[::-1]:
            found = curve(n, width, snr_db, target)
            needed[n, width] = found.required_snr(target)
            snr_db = snr_db[len(found) - 2 :]
    for width, colour in colours.items():
        right.plot(lengths, [needed[n, width] for n in lengths], "o-", color=colour, mfc="none")
    limits = [spinal.Limits(code_of(n), CHANNEL, PASSES) for n in lengths]
    right.plot(lengths, [each.required_snr(target) for each in limits], **normal)
    right.set(xscale="log", xlabel="Message bits", ylabel=f"SNR for {target:g} (dB)")
    right.set_xticks(lengths, map(str, lengths))
    right.minorticks_off()
    right.grid(alpha=0.3)
    return axes


if __name__ == "__main__":
    draw()[0].figure.savefig("rare_errors.png", dpi=130)
