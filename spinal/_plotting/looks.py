"""The colour, marker and dashes of each curve, so that curves differ in greyscale too."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colors, rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .curves import Curve

Style = dict[str, Any]

MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "*", "p", "h")
DASHES = (
    *("-", "--", "-.", ":"),
    *((0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (10, 2)), (0, (1, 4)), (0, (2, 2))),
)
_NOTHING = ("None", "none", "", " ", None)
_OTHERS = (  # what else a style may cycle through
    *("linewidth", "alpha", "fillstyle", "markevery"),
    *("markersize", "markeredgewidth", "markerfacecolor", "markeredgecolor"),
)


class Look(NamedTuple):
    """Curves that belong together have one `family`, and so one entry of the style's cycle."""

    family: int
    style: Style
    cycled_marker: bool  # whether the marker is the style's, which then puts it on lines too

    def showing(self, **parts: Any) -> Look:
        """With this marker or these dashes, unless they are none or a drawing of the caller's."""
        named = {name: part for name, part in parts.items() if isinstance(part, str | tuple)}
        return self._replace(
            style=self.style | {k: v for k, v in named.items() if v not in _NOTHING}
        )


@dataclass(eq=False)
class Drawn:
    """What an artist remembers of its curve."""

    artist: Any
    order: int
    curve: Curve
    look: Look | None  # a capacity has none
    label: str | None  # as last set by the library; None if the caller chose it
    is_styled: bool  # by the caller
    parts: list[Any] = field(default_factory=list)  # its bars and arrows
    may_join: bool = False  # whether the library says if a line joins its markers

    def __post_init__(self) -> None:
        self.family = self.look and self.look.family
        self.dashes = self.look.style["linestyle"] if self.look else "-"


def ink_of(ax: Axes) -> str:
    """Black, or white on a dark background."""
    behind = (colors.to_rgba(each.get_facecolor()) for each in (ax, ax.figure))
    shade = next((each for each in behind if each[3]), None)
    is_dark = sum(shade[:3]) < 1.5 if shade else sum(colors.to_rgb(rcParams["text.color"])) > 1.5
    return "white" if is_dark else "black"


def gives_color(style: Style) -> bool:
    return style.get("color") is not None or bool(
        re.search(r"^#|C\d|[bgrcmykw]", style.get("fmt", ""))
    )


def _may_pair(*curves: Curve) -> bool:
    """The true rate of a decoder goes with that decoder's counts alone."""
    if not any("kind/true*" in each.kind for each in curves):
        return True
    ours, theirs = ({k: x for k, x in each.kind.items() if k[:4] == "kind"} for each in curves)
    return ours | {"kind/true*": ""} == theirs | {"kind/true*": ""}


def look_for(ax: Axes, curve: Curve, style: Style, earlier: list[tuple[Curve, Look]]) -> Look:
    """That of an earlier curve of the same link in another role, or else the next in the cycle."""
    taken = {look.family for other, look in earlier if other.role == curve.role}
    free = [
        look
        for other, look in earlier
        if other.link_key == curve.link_key and _may_pair(curve, other)
    ]
    free = [look for look in free if look.family not in taken]
    if style.get("color") is not None:
        free.sort(key=lambda look: not colors.same_color(look.style["color"], style["color"]))
    if free:
        return free[0]
    entry = _next_entry(ax, gives_color(style))
    families = {look.family: look.style for _, look in earlier}.values()
    usual = {"marker": MARKERS, "linestyle": (rcParams["lines.linestyle"], *DASHES)}
    own = {
        name: _rarest(values, [each[name] for each in families]) for name, values in usual.items()
    }
    family = max((look.family for _, look in earlier), default=0) + 1
    return Look(family, own | entry, "marker" in entry)


def _rarest(values: Sequence[Any], used: list[Any]) -> Any:
    return min((value for value in values if value not in _NOTHING), key=used.count)


def _next_entry(ax: Axes, has_color: bool) -> Style:
    """Matplotlib shows an entry of its cycle only on a line, so one is drawn and removed.

    As usual, a curve with its own colour uses up no entry of a cycle that has only colours.
    """
    with rc_context({"lines.linestyle": "None", "lines.marker": "None"}):
        (line,), plain = ax.plot([], [], color="black" if has_color else None), Line2D([], [])
    line.remove()
    entry = {"color": line.get_color()}
    plain.set_color(line.get_color())
    for name in ("marker", "linestyle", *_OTHERS):
        value, usual = (getattr(each, f"get_{name}")() for each in (line, plain))
        if not np.array_equal(np.array(value, object), np.array(usual, object)):
            entry[name] = value
    if entry.get("linestyle") == "--":  # which is also what a pattern of the user's is called
        plain.set_linestyle("--")
        pattern, usual = (getattr(each, "_unscaled_dash_pattern", "--") for each in (line, plain))
        entry["linestyle"] = "--" if pattern == usual else pattern if pattern[1] else "-"
    if isinstance(entry.get("marker"), str) and entry["marker"] in _NOTHING:
        del entry["marker"]
    return entry


def drawn_in(draw: Callable[..., Any], style: Style) -> Any:
    """Matplotlib's cycle moves on for any property that a call leaves open, so none is."""
    usual: Any = rcParams
    closed = {name: usual[f"lines.{name}"] for name in _OTHERS if f"lines.{name}" in usual}
    if "fmt" not in style:
        closed |= {"marker": "None", "linestyle": "-", "dashes": (None, None)}
    made = draw(**closed | style)
    if made[0] is not None and not style.keys() & {"fmt", "dashes"}:
        made[0].set_linestyle(style.get("linestyle", "-"))
    return made
