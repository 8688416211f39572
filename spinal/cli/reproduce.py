"""The paper's experiment and its figure."""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import spinal

from ..results import files, tables
from ..simulation.rules import Rules
from . import outputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CODE = spinal.SpinalCode(n=8, k=2, c=8, v=32)
PASSES = 6
CHANNELS = (spinal.Rayleigh(), spinal.Nakagami(m=2), spinal.Rician(K=0.5), spinal.Rician(K=1))
SNR_DB = np.linspace(0, 30, 13)


class Curves(NamedTuple):
    bound: spinal.UpperBound
    counted: spinal.SimulationResult
    true: spinal.EnsembleResult

    def columns(self) -> dict[str, list[Any]]:
        counted = self.counted.table()
        del counted["stopped"]
        return counted | {
            "true_fer": self.true.fer.tolist(),
            "true_stderr": self.true.stderr.tolist(),
            "bound": self.bound(snr_db=SNR_DB).tolist(),
        }


def _figure(panels: list[Curves]) -> Figure:
    figure = outputs.new_figure(7.2, 6.2)
    axes = figure.subplots(2, 2, sharex=True, sharey=True).flat
    for ax, (bound, counted, true) in zip(axes, panels, strict=True):
        bound.plot(np.linspace(0, 30, 121), ax, color="black", lw=1.1, label="Upper bound, $N=20$")
        ax.plot(true.snr_db, true.fer, color="#0072B2", ls="--", lw=1.1, label="True ML error rate")
        counted.plot(ax, color="#D55E00", mfc="none", label="Simulation, 95% interval")
        ax.get_legend().remove()
        ax.set_title(bound.channel.label.replace("=", " = "), fontsize=10)
        ax.label_outer()
    axes[0].set_ylim(top=1.5)
    axes[0].legend(fontsize=8, loc="lower left")
    figure.suptitle(
        rf"$n={CODE.n}$, $k={CODE.k}$, $c={CODE.c}$, $v={CODE.v}$, $L={PASSES}$, $\Omega=1$; "
        f"{panels[0].counted.frames[0]:,} frames a point. Arrows: no errors seen.",
        fontsize=10,
    )
    return figure


def reproduce(options: Namespace) -> None:
    """Simulate the paper's experiment and draw its figure."""
    frames = Rules(options.frames).frames
    folder = Path(options.out)
    folder.mkdir(parents=True, exist_ok=True)
    table, *pictures = (folder / f"paper.{ending}" for ending in ("csv", "png", "pdf"))
    for path in (table, *pictures):
        files.check_writable(path)

    panels: list[Curves] = []
    rows: dict[str, list[Any]] = {}
    for number, channel in enumerate(CHANNELS):
        run = {"threads": options.threads, "progress": options.progress}
        run["rng"] = len(CHANNELS) * options.seed + number  # independent frames in each panel
        curves = Curves(
            spinal.UpperBound(CODE, channel, PASSES, N=20),
            spinal.simulate(CODE, channel, PASSES, SNR_DB, frames, **run),
            spinal.ensemble_fer(CODE, channel, PASSES, SNR_DB, **run),
        )
        panels.append(curves)
        columns = curves.columns()
        print(tables.as_text(channel.label, columns), end="\n\n", flush=True)
        for name, values in {"channel": [channel.label] * len(SNR_DB), **columns}.items():
            rows.setdefault(name, []).extend(values)

    files.write_atomically(table, tables.as_csv(rows))
    figure = _figure(panels)
    for path in pictures:
        outputs.save_figure(figure, path)
    print(f"Wrote {pictures[0]}, {pictures[1]} and {table}", file=sys.stderr)
