"""Drawing on the caller's axes. Matplotlib is imported with this module, on first use."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ._checks import Floats
from .channels import BSC, Channel

Style = dict[str, Any]


def plain(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics, or as a hidden label."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _axes(ax: Axes | None, channel: Channel, ylabel: str, yscale: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
    ax.set_xlabel("Crossover probability" if isinstance(channel, BSC) else "SNR (dB)")
    ax.set_ylabel(ylabel)
    if ax.get_yscale() != yscale:
        ax.set_yscale(yscale)
    ax.grid(True, alpha=0.3)
    return ax


def _with_legend(ax: Axes) -> Axes:
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def _markers(
    ax: Axes, x: Floats, y: Floats, interval: tuple[Floats, Floats], style: Style
) -> Line2D:
    defaults: Style = {"marker": "o", "markersize": 4, "linestyle": "none", "capsize": 2}
    style = defaults | cbook.normalize_kwargs(style, Line2D)
    bars = np.maximum([y - interval[0], interval[1] - y], 0)
    order = np.argsort(x)
    return ax.errorbar(x[order], y[order], bars[:, order], **style).lines[0]


def curve(ax: Axes | None, channel: Channel, x: Floats, fer: Floats, style: Style) -> Axes:
    ax = _axes(ax, channel, "Frame error rate", "log")
    ax.plot(x, np.where(fer > 0, fer, np.nan), **style)
    return _with_legend(ax)


def error_rates(
    ax: Axes | None,
    channel: Channel,
    x: Floats,
    fer: Floats,
    interval: tuple[Floats, Floats],
    style: Style,
) -> Axes:
    """Markers with intervals. A point with no errors is an arrow down from its upper limit."""
    ax = _axes(ax, channel, "Frame error rate", "log")
    low, high = interval
    seen, unseen = fer > 0, (fer == 0) & (high > 0)
    line = _markers(ax, x[seen], fer[seen], (low[seen], high[seen]), style)
    if unseen.any():
        limit = high[unseen]
        ax.errorbar(
            x[unseen],
            limit,
            0.5 * limit,
            uplims=True,
            fmt="_",
            color=line.get_color(),
            elinewidth=1,
            capsize=2,
        )
    return _with_legend(ax)


def rates(
    ax: Axes | None,
    channel: Channel,
    x: Floats,
    rate: Floats,
    interval: tuple[Floats, Floats],
    capacity: tuple[Floats, Floats],
    style: Style,
) -> Axes:
    """Rates under the capacity curve, which is drawn once however many results share it."""
    ax = _axes(ax, channel, "Rate (bits per symbol)", "linear")
    if not any(np.array_equal(line.get_ydata(), capacity[1]) for line in ax.lines):
        name = f"{channel.label} capacity"
        known = any(line.get_label() == name for line in ax.lines)
        ax.plot(*capacity, color="black", linewidth=1, label=None if known else name)
    _markers(ax, x, rate, interval, style)
    return _with_legend(ax)
