"""An ordinary legend, with the largest text that fits its axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib import rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

MOST_ENTRIES = 24  # more fit no axes, so the rest are only counted
SMALLEST = 6  # points
MOST_AREA, MOST_SIDE = 0.33, 0.85  # of the axes
_TIGHT = {"labelspacing": 0.3, "handletextpad": 0.5, "columnspacing": 1.0, "borderpad": 0.35}


def _fitted(ax: Axes, texts: Sequence[str], heading: str) -> dict[str, Any]:
    """Whatever the style sets is left to it."""
    style: Any = rcParams
    usual = {
        key
        for key, value in rcParamsDefault.items()
        if key[:7] == "legend." and style[key] == value
    }
    tight: dict[str, Any] = {
        key: value for key, value in _TIGHT.items() if f"legend.{key}" in usual
    }
    if "legend.fontsize" not in usual:
        return tight
    width, height = (72 * side / ax.figure.dpi for side in ax.bbox.size)
    rows, length = (
        1.3 * (len(texts) + bool(heading)) + 1,
        0.55 * max(map(len, texts)) + 3.5,
    )  # in ems
    limits = (MOST_AREA * width * height / rows / length) ** 0.5, MOST_SIDE * height / rows
    size = min(
        FontProperties(size="small").get_size_in_points(), *limits, MOST_SIDE * width / length
    )
    tight["fontsize"] = max(size, SMALLEST)
    return tight | (
        {"title_fontsize": tight["fontsize"]} if "legend.title_fontsize" in usual else {}
    )


def update(ax: Axes, entries: Sequence[tuple[Any, str]], heading: str) -> None:
    """Replace the library's own legend. One that the caller has made is left alone."""
    old: Any = ax.get_legend()
    if old is not None and not hasattr(old, "spinal"):
        return
    if len(entries) > MOST_ENTRIES:
        rest = f"and {len(entries) - MOST_ENTRIES + 1} more"
        entries = [*entries[: MOST_ENTRIES - 1], (Line2D([], [], linestyle="none"), rest)]
    handles, texts = zip(*entries, strict=True)
    shown = [text.get_text() for text in old.get_texts()] if old else [""]
    if shown[:-1] == [*texts[:-1]] and shown[-1][-5:] == texts[-1][-5:] == " more":
        old.get_texts()[-1].set_text(texts[-1])
        return
    legend: Any = ax.legend(handles, texts, title=heading, **_fitted(ax, texts, heading))
    first = legend.get_texts()[0]
    legend.spinal = heading, first.get_fontproperties().copy(), first.get_color()
    if old:  # what the caller has changed on it stays
        (title, font, color), first = old.spinal, old.get_texts()[0]
        if old.get_title().get_text() != title:
            legend.set_title(old.get_title().get_text(), old.get_title().get_fontproperties())
        for text in legend.get_texts():
            if first.get_fontproperties() != font:
                text.set_fontproperties(first.get_fontproperties())
            if first.get_color() is not color:
                text.set_color(first.get_color())
