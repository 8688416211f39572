"""Where links and kinds of curve form a grid, a legend needs only one entry for each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib import colors
from matplotlib.lines import Line2D

from . import wording
from .curves import Facts
from .looks import DASHES, MARKERS, Drawn

_MARKER = ("marker", "markersize", "markeredgewidth")


def _line_of(drawn: Drawn) -> Any:
    return drawn.artist if isinstance(drawn.artist, Line2D) else drawn.artist.lines[0]


def _grouped(curves: Sequence[Drawn], rows: Sequence[Facts]) -> list[tuple[str, list[Drawn]]]:
    groups: dict[tuple[tuple[str, str], ...], list[Drawn]] = {}
    for each, row in zip(curves, rows, strict=True):
        groups.setdefault(tuple(row.items()), []).append(each)
    return list(zip(wording.apart([*map(dict, groups)]), groups.values(), strict=True))


def _sample(group: list[Drawn], color: Any, *, markers: bool, dashes: bool) -> Any:
    """A handle with the group's own `markers` and `dashes`, or else with plain ones."""
    handle: Any = Line2D([], [], color=color, linestyle="none")
    for each in reversed(group):
        line = _line_of(each)
        if each.artist is line:
            handle.set_linestyle(each.dashes if dashes else "-")
            handle.set_linewidth(line.get_linewidth())
        else:
            handle.set(**{name: getattr(line, f"get_{name}")() for name in _MARKER})
            handle.set_marker(line.get_marker() if markers else "o")
            handle.set_markerfacecolor("none" if line.get_markerfacecolor() == "none" else color)
    return handle


def entries(curves: Sequence[Drawn], ink: Any) -> list[tuple[Any, str]]:
    """Those of the links and then of the kinds, or none if the curves are no grid."""
    if not curves or any(_line_of(each) is None for each in curves):
        return []
    if len(kinds := _grouped(curves, [each.curve.kind for each in curves])) < 2:
        return []
    links = _grouped(curves, wording.links_of([each.curve for each in curves]))
    pairs = {(each.curve.link_key, *each.curve.kind.items()) for each in curves}
    is_worth = len(pairs) == len(links) * len(kinds) or len(pairs) > len(links) + len(kinds)
    if len(links) < 2 or len(pairs) < len(curves) or not is_worth:
        return []
    shades = [colors.to_rgba(_line_of(group[0]).get_color()) for _, group in links]
    by_role = len({group[0].curve.role for _, group in kinds}) == len(kinds)
    if by_role:  # then the curves of a link already share their look
        if any(len({each.family for each in group}) > 1 for _, group in links) or any(
            not colors.same_color(_line_of(each).get_color(), shade)
            for (_, group), shade in zip(links, shades, strict=True)
            for each in group
        ):
            return []
    elif len(set(shades)) < len(shades) or any(each.is_styled for each in curves):
        return []
    else:
        _restyle([group for _, group in links], shades, [group for _, group in kinds])
    found = [
        (
            _sample(group, shade, markers=True, dashes=True)
            if by_role
            else Line2D([], [], color=shade, lw=4),
            text,
        )
        for (text, group), shade in zip(links, shades, strict=True)
    ]
    own = {"markers": not by_role, "dashes": not by_role}
    return found + [
        (_sample(group, ink, **own), text or wording.own_words(group[0].curve.kind, "kind"))
        for text, group in kinds
    ]


def _restyle(links: list[list[Drawn]], shades: list[Any], kinds: list[list[Drawn]]) -> None:
    """The colour shows the link, and the marker or the dashes the kind."""
    for group, shade in zip(links, shades, strict=True):
        for each in group:
            for part in [_line_of(each), *each.parts]:
                part.set_color(shade)
                if isinstance(part, Line2D) and part is not _line_of(each):  # a cap or an arrow
                    part.set(markeredgecolor=shade, markerfacecolor=shade)
    lines = [group for group in kinds if isinstance(group[0].artist, Line2D)]
    for at, group in enumerate(lines):
        for each in group:
            each.dashes = DASHES[at % len(DASHES)]
            each.artist.set(linestyle=each.dashes, marker="None")
    for at, group in enumerate(group for group in kinds if not isinstance(group[0].artist, Line2D)):
        for each in group:
            _line_of(each).set_marker(MARKERS[at % len(MARKERS)])
