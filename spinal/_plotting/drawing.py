"""Drawing on the caller's axes. Matplotlib is imported with this module, on first use.

Each artist remembers its `Curve`, so that later ones can match its look and set their legend
text apart from it. What the caller has set on the axes stays.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib import cbook, rcParams
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._checks import Floats
from . import grid, legends, wording
from .curves import Curve
from .looks import DASHES, Drawn, Look, Style, drawn_in, gives_color, ink_of, look_for

AXIS_LABELS = {
    "snr_db": "SNR (dB)",
    "ebn0_db": "$E_b/N_0$ (dB)",
    "crossover": "Crossover probability",
    "deadline": "Deadline (symbol times)",
}
_MEASURES = {"FER": "Frame error rate", "BER": "Bit error rate", "": "Frames that miss it"}
_MEASURES |= dict.fromkeys(["undetected", "risk"], "Wrong messages accepted")
_MEASURES |= {"missed": "Frames that miss the deadline"}
_TIMES = {"age": "Age", "peak age": "Age", "latency": "Latency"}
_LINE = {"fmt", "linestyle", "dashes"}
_LOOKS = {*_LINE, "color", "marker", "markerfacecolor", "markeredgecolor"}
_RATE, _THROUGHPUT = "Rate (bits per symbol)", "Throughput (bits per symbol time)"
_MARKER_SIZE, _JOIN = 4, 0.7  # points
_RANKS = {"counted": 0, "true": 1}  # a curve of a higher rank, or of none, guides the eye for these


def plain(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics, or as a hidden label."""
    text = re.sub("([#%&])", r"\\\1", text) if rcParams["text.usetex"] else text
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def _drawn(ax: Axes) -> list[tuple[Any, Drawn]]:
    artists: list[Any] = [*ax.lines, *ax.containers]
    return [(artist, artist.spinal) for artist in artists if hasattr(artist, "spinal")]


def _axes(ax: Axes | None, curve: Curve, ylabel: str, yscale: str) -> Axes:
    """By default the current ones, or a new figure's if those show something else."""
    shows = yscale, curve.axis == "deadline", curve.kind.get("measure") in _TIMES
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
        if getattr(ax, "spinal", shows) != shows and _drawn(ax):
            ax = plt.subplots()[1]
    if not (earlier := _drawn(ax)):
        ax.spinal = shows  # type: ignore[attr-defined]
        ax.xaxis.label.set_text(ax.get_xlabel() or AXIS_LABELS[curve.axis])
        ax.yaxis.label.set_text(ax.get_ylabel() or ylabel)
        if ax.get_yscale() == "linear" != yscale:
            ax.set_yscale(yscale)
        ax.grid(True, alpha=0.3)
    elif ((shown := earlier[0][1].curve.axis) == "deadline") != (curve.axis == "deadline"):
        raise ValueError(f"ax shows {shown}, so a curve against {curve.axis} needs other axes")
    return ax


def _error_axes(ax: Axes | None, curve: Curve) -> Axes:
    """Axes that have several kinds of errors name none."""
    ylabel = _MEASURES[curve.kind.get("measure", "")]
    ax = _axes(ax, curve, ylabel, "log")
    if ylabel != ax.get_ylabel() in _MEASURES.values():
        ax.yaxis.label.set_text("Error rate")
    return ax


def _placed(ax: Axes, curve: Curve, noise_levels: Floats) -> tuple[Curve, Floats]:
    """The curve on the axis that `ax` already has, so that SNR and Eb/N0 are never mixed."""
    shown = next((drawn.curve.axis for _, drawn in _drawn(ax)), curve.axis)
    if shown != curve.axis and {shown, curve.axis} != {"snr_db", "crossover"}:
        if (
            curve.insists
            or curve.ebn0_shift is None
            or {shown, curve.axis} != {"snr_db", "ebn0_db"}
        ):
            raise ValueError(f"ax shows {shown}, so a curve against {curve.axis} needs other axes")
        curve = replace(curve, axis=shown)
    return curve, noise_levels - (curve.ebn0_shift or 0) * (curve.axis == "ebn0_db")


def _look(ax: Axes, curve: Curve, style: Style, own: str) -> Look:
    """The curve's look, with the caller's choice of its `own` part: the marker or the dashes."""
    earlier = [(drawn.curve, drawn.look) for _, drawn in _drawn(ax) if drawn.look]
    look = look_for(ax, curve, style, earlier)
    return look.showing(**{own: style.get(own)})


def _styled(defaults: Style, style: Style) -> Style:
    """The caller's style goes first, be it in keywords or in a format string."""
    left = {"color"} if gives_color(style) else set()
    left |= {"marker", "linestyle"} if "fmt" in style else set()
    kept = {name: value for name, value in defaults.items() if name not in left}
    return kept | {k: v for k, v in style.items() if v is not None or k not in kept}


def _as_drawn(look: Look, style: Style, color: Any, **shown: Any) -> Look:
    """Only the artist can tell what a format string has chosen."""
    look = look._replace(style=look.style | {"color": color})
    return look.showing(**shown) if "fmt" in style else look


def _remember(
    ax: Axes, artist: Any, curve: Curve, look: Look | None, style: Style, parts: Sequence[Any] = ()
) -> Axes:
    """Word every label anew, since the new curve may differ from the others in a new way."""
    label, is_styled = None if "label" in style else artist.get_label(), bool(style.keys() & _LOOKS)
    everything = sorted((drawn for _, drawn in _drawn(ax)), key=lambda drawn: drawn.order)
    order = everything[-1].order + 1 if everything else 0
    artist.spinal = Drawn(artist, order, curve, look, label, is_styled, list(parts))
    artist.spinal.may_join = not isinstance(artist, Line2D) and not style.keys() & _LINE
    everything.append(artist.spinal)
    family = [drawn for drawn in everything if drawn.family == artist.spinal.family]
    top = max(_RANKS.get(drawn.curve.role, 2) for drawn in family)
    for drawn in (drawn for drawn in family if drawn.may_join):
        drawn.artist[0].set_linestyle("-" if _RANKS.get(drawn.curve.role, 2) == top else "none")
    curves = [drawn.curve for drawn in everything]
    worded = [drawn for drawn in everything if drawn.label == drawn.artist.get_label()]
    for drawn, text in zip(everything, wording.labels(curves), strict=True):
        if drawn.label == drawn.artist.get_label():
            drawn.label = plain(text)
            drawn.artist.set_label(drawn.label)
    if not (entries := list(zip(*ax.get_legend_handles_labels(), strict=True))):
        return ax
    alike = [drawn for drawn in worded if drawn.look and not drawn.curve.named]
    if ours := [(handle, plain(text)) for handle, text in grid.entries(alike, ink_of(ax))]:
        covered = {id(each.artist) for each in alike}
        ours += [entry for entry in entries if id(entry[0]) not in covered]
    heading = wording.shared(curves) if len(worded) == len(entries) else ""
    legends.update(ax, ours or entries, plain(heading))
    return ax


def _line(ax: Axes, x: Floats, y: Floats, style: Style) -> Line2D:
    def draw(fmt: str = "", **style: Any) -> list[Line2D]:
        return ax.plot(x, y, *[fmt] * bool(fmt), **style)

    return drawn_in(draw, style)[0]  # type: ignore[no-any-return]


def markers(
    ax: Axes,
    curve: Curve,
    x: Floats,
    y: Floats,
    interval: tuple[Floats, Floats],
    style: Style,
    limits: tuple[Floats, Floats] | None = None,
    side: str = "uplims",
) -> None:
    """Draw points with their intervals, and arrows from any `limits` at their x."""
    style = cbook.normalize_kwargs(style, Line2D)
    look = _look(ax, curve, style, "marker")
    defaults: Style = {"markersize": _MARKER_SIZE, **look.style, "linestyle": "none", "capsize": 2}
    defaults.pop("markevery", None)
    if not style.keys() & {*_LINE, "linewidth"}:
        width = defaults.get("linewidth", rcParams["lines.linewidth"])
        defaults |= {"elinewidth": width, "linewidth": min(_JOIN, width)}
    if curve.role == "true":  # it lies on top of the counted rate, so it is an outline around it
        size = defaults["markersize"] * (1.75 if ax.bbox.width > 4 * ax.figure.dpi else 1.4)
        defaults |= {"markersize": size, "markerfacecolor": "none", "markeredgewidth": 0.6}
        defaults |= {"elinewidth": 0.6, "capsize": 0}
    bars = np.maximum([y - interval[0], interval[1] - y], 0)
    order = np.argsort(x)
    container = drawn_in(
        partial(ax.errorbar, x[order], y[order], bars[:, order]), _styled(defaults, style)
    )
    if container.get_label() is None:  # as older versions of Matplotlib leave it
        container.set_label("_unnamed")
    line, _, (stems, *_) = container.lines
    color = tuple(stems.get_color()[0]) if line is None else line.get_color()
    marker = "None" if line is None else line.get_marker()
    parts = container.get_children()
    if limits and len(limits[0]):
        arrow: Style = {side: True, "marker": "_", "linestyle": "none", "label": "_limits"}
        arrow |= {"color": color, "elinewidth": 1, "capsize": 2}
        parts += drawn_in(partial(ax.errorbar, *limits, 0.5 * limits[1]), arrow).get_children()
    look = _as_drawn(look, style, color=color, marker=marker)
    _remember(ax, container, curve, look, style, parts)


def curve(
    ax: Axes | None, curve: Curve, x: Floats, fer: Floats, style: Style, band: Floats | None = None
) -> Axes:
    """An error rate as a line. Here and below, `x` holds SNRs or crossover probabilities."""
    ax = _error_axes(ax, curve)
    curve, x = _placed(ax, curve, x)
    style = cbook.normalize_kwargs(style, Line2D)
    look = _look(ax, curve, style, "linestyle")
    defaults = {name: value for name, value in look.style.items() if name != "marker"}
    if look.cycled_marker and not style.keys() & {"marker", "fmt"}:
        # A few hollow markers tie the line to its simulation, and are not taken for its points.
        sparse = {"markevery": max(1, len(x) // 4), "markersize": _MARKER_SIZE}
        defaults = sparse | look.style | {"markerfacecolor": "none"}
    line = _line(ax, x, np.where(fer > 0, fer, np.nan), _styled(defaults, style))
    look = _as_drawn(look, style, color=line.get_color(), linestyle=line.get_linestyle())
    if band is None:
        return _remember(ax, line, curve, look, style)
    shade = ax.fill_between(
        x, band[0], band[1], list(fer > 0), color=line.get_color(), alpha=0.15, lw=0
    )
    return _remember(ax, line, curve, look, style, [shade])


def error_rates(
    ax: Axes | None,
    curve: Curve,
    x: Floats,
    fer: Floats,
    interval: tuple[Floats, Floats],
    style: Style,
) -> Axes:
    """Markers with intervals. A point with no errors or no estimate is an arrow, from its limit."""
    ax = _error_axes(ax, curve)
    curve, x = _placed(ax, curve, x)
    low, high = interval
    seen, unseen = fer > 0, ~(fer > 0) & (high > 0)
    limits = x[unseen], high[unseen]
    markers(ax, curve, x[seen], fer[seen], (low[seen], high[seen]), style, limits)
    return ax


def times(
    ax: Axes | None,
    curve: Curve,
    x: Floats,
    time: Floats,
    interval: tuple[Floats, Floats],
    style: Style,
) -> Axes:
    """Ages or latencies. An infinite one is left out, and an interval without end is an arrow."""
    ax = _axes(ax, curve, f"{_TIMES[curve.kind['measure']]} (symbol times)", "linear")
    (curve, x), (low, high), seen = _placed(ax, curve, x), interval, np.isfinite(time)
    is_open = np.isinf(high)
    ends = low[seen], np.where(is_open, time, high)[seen]
    limits = x[seen & is_open], time[seen & is_open]
    markers(ax, curve, x[seen], time[seen], ends, style, limits, "lolims")
    return ax


def deadline_axes(ax: Axes | None) -> Axes:
    return _error_axes(ax, Curve("", "counted", "deadline"))


def rate_axes(ax: Axes | None, curve: Curve, *, timed: bool) -> Axes:
    """Axes for rates, or for throughputs, of which a rate is the one with free feedback."""
    ax = _axes(ax, curve, _RATE, "linear")
    if timed and ax.get_ylabel() == _RATE:
        ax.yaxis.label.set_text(_THROUGHPUT)
    return ax


def capacity(ax: Axes, curve: Curve, x: Floats, bits: Floats) -> Axes:
    """In black, or white on a dark style. Each distinct one has its own dashes and entry."""
    earlier = [(line, drawn.curve) for line, drawn in _drawn(ax) if drawn.curve.role == curve.role]
    for line, other in earlier:
        if other == curve or np.array_equal(line.get_xydata().T, [x, bits]):
            x, first = np.unique(np.append(line.get_xdata(), x), return_index=True)
            line.set_data(x, np.append(line.get_ydata(), bits)[first])
            ax.update_datalim(line.get_xydata())
            return ax
    style = {"color": ink_of(ax), "linewidth": 1, "linestyle": DASHES[len(earlier) % len(DASHES)]}
    return _remember(ax, _line(ax, x, bits, style), curve, None, {})
