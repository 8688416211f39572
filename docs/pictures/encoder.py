"""Draw encoder.png, the picture of the tutorial, with the values of a real encoding."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spinal

code, bits, passes = spinal.SpinalCode(n=8, k=2, c=8), [0, 1, 1, 1, 0, 0, 1, 0], 3
encoder = spinal.Encoder(code)
symbols = encoder.indices(bits, passes).reshape(passes, code.segments)
figure, ax = plt.subplots(figsize=(7.6, 3.5), layout="constrained")
ax.set(xlim=(-1.35, 3.5), ylim=(-3.5, 1.5))
ax.axis("off")


def box(x: float, y: float, text: str, color: str) -> None:
    style = {"boxstyle": "round,pad=0.35", "facecolor": color, "edgecolor": "0.3"}
    ax.text(x, y, text, ha="center", va="center", bbox=style, family="monospace", size=9)


def arrow(start: tuple[float, float], end: tuple[float, float]) -> None:
    ax.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": "0.3"})


box(-0.75, 0, "0", "#FFE9C7")
for i, (segment, spine) in enumerate(
    zip(np.reshape(bits, (-1, 2)), encoder.spine(bits), strict=True)
):
    box(i, 1.1, " ".join(map(str, segment)), "#D6EAF8")
    box(i, 0, f"{spine:08x}", "#FFE9C7")
    arrow((i, 0.85), (i, 0.22))
    arrow((i - 0.72 + 0.04 * (i == 0), 0), (i - 0.28, 0))
    ax.text(i - 0.5, 0.12, "hash", ha="center", size=8)
    arrow((i, -0.22), (i, -0.88))
    ax.text(i + 0.05, -0.6, "seeds", size=8)
    for row in range(passes):
        box(i, -1.1 - 0.7 * row, f"{symbols[row, i]:3}", "#DFF3DF")
    ax.text(i, -3.2, "\N{VERTICAL ELLIPSIS}", ha="center", va="center")
rows = {"Message": 1.1, "Spine": 0} | {f"Pass {i + 1}": -1.1 - 0.7 * i for i in range(passes)}
for name, y in rows.items():
    ax.text(-1.35, y, name, va="center")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)
