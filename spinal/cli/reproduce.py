"""The experiment and the figure of the paper, or of its journal version."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import spinal

from .._checks import Floats
from .._tables import formats
from ..results import files, saving
from ..simulation.rules import Rules
from ..theory.gallager import GallagerBound
from . import figures, journal, output_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CODE = spinal.SpinalCode(n=8, k=2, c=8, v=32)
PASSES = 6
CHANNELS = (spinal.Rayleigh(), spinal.Nakagami(m=2), spinal.Rician(K=0.5), spinal.Rician(K=1))
SNR_DB = np.linspace(0, 30, 13)


class Study(NamedTuple):
    """One published figure, with a panel for each channel. `name` is that of its files."""

    name: str
    code: spinal.SpinalCode
    passes: int
    channels: Sequence[spinal.Channel]
    snr_db: Floats
    baseline: Callable[[spinal.Channel], GallagerBound] | None = None


PAPER = Study("paper", CODE, PASSES, CHANNELS, SNR_DB)
JOURNAL = Study(
    "journal", journal.CODE, journal.PASSES, journal.CHANNELS, journal.SNR_DB, journal.baseline
)


class Curves(NamedTuple):
    bound: spinal.UpperBound
    counted: spinal.SimulationResult
    true: spinal.EnsembleResult
    baseline: GallagerBound | None

    def columns(self) -> dict[str, list[Any]]:
        counted = self.counted.table()
        del counted["stopped"]
        bounds = {"bound": self.bound, "gallager": self.baseline}
        return counted | {
            "true_fer": self.true.fer.tolist(),
            "true_stderr": self.true.stderr.tolist(),
            **{name: bound(self.true.snr_db).tolist() for name, bound in bounds.items() if bound},
        }


def _draw(figure: Figure, study: Study, panels: list[Curves]) -> None:
    from matplotlib import rcParams

    rows = 2 if len(panels) == 4 else 1
    axes = figure.subplots(rows, len(panels) // rows, sharex=True, sharey=True, squeeze=False).flat
    code, snr_db = study.code, np.linspace(study.snr_db[0], study.snr_db[-1], 121)
    for ax, (bound, counted, true, baseline) in zip(axes, panels, strict=True):
        if baseline:
            baseline.plot(snr_db, ax, color="0.45", ls="-.", lw=1.1, label=r"Gallager, $\rho=1$")
        bound.plot(snr_db, ax, color="black", lw=1.1, label="Upper bound, $N=20$")
        ax.plot(true.snr_db, true.fer, color="#0072B2", ls="--", lw=1.1, label="True ML error rate")
        counted.plot(ax, color="#D55E00", mfc="none", label="Simulation, 95% interval")
        ax.get_legend().remove()
        ax.set_title(bound.channel.label.replace("=", " = "), fontsize="medium")
        ax.label_outer()
    axes[0].set_ylim(top=1.5)
    axes[0].legend(fontsize=0.8 * rcParams["font.size"], loc="lower left")
    points = f"{2**code.c}-QAM, " if code.constellation == "qam" else ""
    figure.suptitle(
        f"{points}$n={code.n}$, $k={code.k}$, $c={code.c}$, $v={code.v}$, $L={study.passes}$, "
        r"$\Omega=1$; "
        f"{panels[0].counted.frames[0]:,} frames a point. Arrows: no errors seen.",
        fontsize="medium",
        wrap=True,
    )


def reproduce(options: Namespace) -> None:
    """Simulate the paper's experiment and draw its figure."""
    study = JOURNAL if options.journal else PAPER
    frames = Rules(options.frames).frames
    folder = Path(options.out)
    folder.mkdir(parents=True, exist_ok=True)
    table, *pictures = (folder / f"{study.name}.{ending}" for ending in ("csv", "png", "pdf"))
    for path in (table, *pictures):
        files.check_writable(path)
    figures.check(options)

    panels: list[Curves] = []
    rows: dict[str, list[Any]] = {}
    for number, channel in enumerate(study.channels):
        run = {"threads": options.threads, "progress": options.progress}
        run["rng"] = len(study.channels) * options.seed + number  # independent frames in each panel
        link = study.code, channel, study.passes
        curves = Curves(
            spinal.UpperBound(*link, N=20, collisions=False),
            spinal.simulate(*link, study.snr_db, frames, **run),
            spinal.ensemble_fer(*link, study.snr_db, collisions=False, **run),
            study.baseline(channel) if study.baseline else None,
        )
        panels.append(curves)
        columns = curves.columns()
        print(formats.as_text(channel.label, columns), end="\n\n", flush=True)
        for name, values in {"channel": [channel.label] * len(study.snr_db), **columns}.items():
            rows.setdefault(name, []).extend(values)

    saving.save(table, formats.as_csv(formats.text_last(rows)), output_files.say)
    with figures.styled(options, (7.2, 6.2) if len(panels) == 4 else (9.6, 4.2)) as figure:
        _draw(figure, study, panels)
        for path in pictures:
            output_files.save_figure(path, figure)
    print(f"Wrote {pictures[0]}, {pictures[1]} and {table}", file=sys.stderr)
