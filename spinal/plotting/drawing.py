"""Drawing on the caller's axes. Matplotlib is imported with this module, on first use.

Each artist remembers its `Curve`, so that later ones can match its colour and set their legend
text apart from it. What the caller has set on the axes stays.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import cbook, colors, rcParams
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import IdentityTransform

from .._checks import Floats
from .curves import Curve

Style = dict[str, Any]

AXIS_LABELS = {
    "snr_db": "SNR (dB)",
    "ebn0_db": "$E_b/N_0$ (dB)",
    "crossover": "Crossover probability",
}
_ERRORS = {"ylabel": "Frame error rate", "yscale": "log"}
_RATE, _THROUGHPUT = "Rate (bits per symbol)", "Throughput (bits per symbol time)"
_DASHES = ("-", "--", "-.", ":")
# The true rate lies on top of the counted one, so it is an outline around it.
_MARKERS: dict[str, Style] = {
    "counted": {"marker": "o", "markersize": 4},
    "true": {"marker": "s", "markersize": 8, "markerfacecolor": "none"},
}


@dataclass
class _Drawn:
    curve: Curve
    color: Any
    label: str | None  # as last set here; None if the caller chose it


def plain(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics, or as a hidden label."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _drawn(ax: Axes) -> list[tuple[Any, _Drawn]]:
    artists: list[Any] = [*ax.lines, *ax.containers]
    return [(artist, artist.spinal) for artist in artists if hasattr(artist, "spinal")]


def _axes(ax: Axes | None, curve: Curve, ylabel: str, yscale: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.gca()
    if not _drawn(ax):
        ax.xaxis.label.set_text(ax.get_xlabel() or AXIS_LABELS[curve.axis])
        ax.yaxis.label.set_text(ax.get_ylabel() or ylabel)
        if ax.get_yscale() == "linear" != yscale:
            ax.set_yscale(yscale)
        ax.grid(True, alpha=0.3)
    return ax


def _placed(ax: Axes, curve: Curve, levels: Floats) -> tuple[Curve, Floats]:
    """The curve on the axis that `ax` already has, so that SNR and Eb/N0 are never mixed."""
    shown = next((drawn.curve.axis for _, drawn in _drawn(ax)), curve.axis)
    if shown != curve.axis and "ebn0_db" in (shown, curve.axis):
        if curve.insists or curve.ebn0_shift is None or "crossover" in (shown, curve.axis):
            raise ValueError(f"ax shows {shown}, so a curve against {curve.axis} needs other axes")
        curve = replace(curve, axis=shown)
    return curve, levels - (curve.ebn0_shift or 0) * (curve.axis == "ebn0_db")


def _styled(ax: Axes, curve: Curve, style: Style) -> Style:
    """The caller's style, with the colour of an earlier curve of the same link."""
    style = cbook.normalize_kwargs(style, Line2D)
    fmt = style.get("fmt", "")
    if style.get("color") is None and not re.search(r"^#|C\d|[bgrcmykw]", fmt):
        earlier = [drawn for _, drawn in _drawn(ax) if drawn.curve.link == curve.link]
        taken = [drawn.color for drawn in earlier if drawn.curve.role == curve.role]
        for drawn in earlier:
            if not any(colors.same_color(drawn.color, color) for color in taken):
                return style | {"color": drawn.color}
    return style


def _legend_text(curve: Curve, curves: list[Curve]) -> str:
    everyones = [other.link | other.details for other in curves]
    apart = [
        text
        for name, text in (curve.link | curve.details).items()
        if name != "channel" and any(facts.get(name, text) != text for facts in everyones)
    ]
    return plain(curve.name if curve.named else ", ".join([curve.name, *filter(None, apart)]))


def _legend_options(legend: Any) -> Style:
    """Matplotlib can only make a legend anew, and has no public way to ask for these."""
    if legend is None:
        usual = rcParams["legend.fontsize"]
        return {"fontsize": "small" if usual == "medium" else usual}
    options = {"prop": legend.prop, "frameon": legend.get_frame_on()}
    options |= {"title": legend.get_title().get_text() or None}
    options |= {"title_fontproperties": legend.get_title().get_fontproperties()}
    options |= {
        "framealpha": legend.get_frame().get_alpha(),
        "mode": getattr(legend, "_mode", None),
    }
    options |= {"loc": getattr(legend, "_loc", None), "ncols": getattr(legend, "_ncols", 1)}
    for name in ("borderaxespad", "columnspacing", "handlelength", "labelspacing"):
        options[name] = getattr(legend, name)
    if (anchor := getattr(legend, "_bbox_to_anchor", None)) is not None:
        options |= {"bbox_to_anchor": anchor, "bbox_transform": IdentityTransform()}
    return options


def _remember(ax: Axes, artist: Any, curve: Curve, color: Any, style: Style) -> Axes:
    artist.spinal = _Drawn(curve, color, None if "label" in style else artist.get_label())
    everything = _drawn(ax)
    curves = [drawn.curve for _, drawn in everything]
    for each, drawn in everything:
        if drawn.label is not None and drawn.label == each.get_label():
            drawn.label = _legend_text(drawn.curve, curves)
            each.set_label(drawn.label)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**_legend_options(ax.get_legend()))
    return ax


def _line(ax: Axes, curve: Curve, x: Floats, y: Floats, style: Style) -> Axes:
    fmt = [style.pop("fmt")] if "fmt" in style else []
    (line,) = ax.plot(x, y, *fmt, **style)
    return _remember(ax, line, curve, line.get_color(), style)


def _markers(
    ax: Axes, curve: Curve, x: Floats, y: Floats, interval: tuple[Floats, Floats], style: Style
) -> Any:
    """Draw points with their intervals, and return their colour."""
    defaults: Style = {**_MARKERS[curve.role], "linestyle": "none", "capsize": 2}
    if "fmt" in style:
        del defaults["marker"], defaults["linestyle"]
    style = defaults | _styled(ax, curve, style)
    bars = np.maximum([y - interval[0], interval[1] - y], 0)
    order = np.argsort(x)
    container: Any = ax.errorbar(x[order], y[order], bars[:, order], **style)
    if container.get_label() is None:  # as older versions of Matplotlib leave it
        container.set_label("_unnamed")
    line, _, (stems, *_) = container.lines
    color = tuple(stems.get_color()[0]) if line is None else line.get_color()
    _remember(ax, container, curve, color, style)
    return color


def curve(ax: Axes | None, curve: Curve, x: Floats, fer: Floats, style: Style) -> Axes:
    """An error rate as a line. Here and below, `x` holds SNRs or crossover probabilities."""
    ax = _axes(ax, curve, **_ERRORS)
    curve, x = _placed(ax, curve, x)
    return _line(ax, curve, x, np.where(fer > 0, fer, np.nan), _styled(ax, curve, style))


def error_rates(
    ax: Axes | None,
    curve: Curve,
    x: Floats,
    fer: Floats,
    interval: tuple[Floats, Floats],
    style: Style,
) -> Axes:
    """Markers with intervals. A point with no errors is an arrow down from its upper limit."""
    ax = _axes(ax, curve, **_ERRORS)
    curve, x = _placed(ax, curve, x)
    low, high = interval
    seen, unseen = fer > 0, (fer == 0) & (high > 0)
    color = _markers(ax, curve, x[seen], fer[seen], (low[seen], high[seen]), style)
    if unseen.any():
        limit = high[unseen]
        arrow: Style = {"uplims": True, "fmt": "_", "color": color, "elinewidth": 1, "capsize": 2}
        ax.errorbar(x[unseen], limit, 0.5 * limit, label="_limits", **arrow)
    return ax


def rate_axes(ax: Axes | None, curve: Curve, *, timed: bool) -> Axes:
    """Axes for rates, or for throughputs, of which a rate is the one with free feedback."""
    ax = _axes(ax, curve, _RATE, "linear")
    if timed and ax.get_ylabel() == _RATE:
        ax.yaxis.label.set_text(_THROUGHPUT)
    return ax


def capacity(ax: Axes, curve: Curve, x: Floats, bits: Floats) -> Axes:
    """A capacity in black. Each distinct one has its own dashes and one legend entry."""
    earlier = [(line, drawn.curve) for line, drawn in _drawn(ax) if drawn.curve.role == curve.role]
    for line, other in earlier:
        if other == curve or np.array_equal(line.get_xydata().T, [x, bits]):
            x, first = np.unique(np.append(line.get_xdata(), x), return_index=True)
            line.set_data(x, np.append(line.get_ydata(), bits)[first])
            ax.update_datalim(line.get_xydata())
            return ax
    dashes = _DASHES[len(earlier) % len(_DASHES)]
    return _line(ax, curve, x, bits, {"color": "black", "linewidth": 1, "linestyle": dashes})


def rates(
    ax: Axes,
    curve: Curve,
    x: Floats,
    rate: Floats,
    interval: tuple[Floats, Floats],
    style: Style,
) -> Axes:
    """Rates with their intervals."""
    _markers(ax, curve, x, rate, interval, style)
    return ax
