"""A legend that fits its axes, and that keeps whatever the caller has set on it.

Matplotlib can only make a legend anew, so changing one in place takes some of its private names.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np
from matplotlib import rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.offsetbox import TextArea

from .._checks import Floats

Entries = Sequence[tuple[Any, str]]  # handles and their texts

MOST_AREA, MOST_SIDE = 0.36, 0.92  # of the axes
READABLE, SMALLEST = 6.5, 3.0  # points; the text goes below the first only to fit, not to get clear
GAP = 3  # points, from the data and from the frame
# Where a legend may go, as shares of the room that it leaves: corners, edges, and then anywhere.
PLACES = np.array(
    [
        *[(1, 1), (0, 0), (0, 1), (1, 0), (1, 0.5), (0, 0.5), (0.5, 0), (0.5, 1)],
        *sorted(
            itertools.product(np.linspace(0, 1, 13), repeat=2),
            key=lambda p: -max(abs(np.subtract(p, 0.5))),
        ),
    ]
)
_TIGHT = {"labelspacing": 0.3, "handletextpad": 0.5, "columnspacing": 1.0, "borderpad": 0.35}


def _refill(legend: Any, entries: Entries, size: float | None = None) -> None:
    """New entries in the look of the old ones, with the text at a new `size` if one is given."""
    title, texts = legend.get_title(), legend.get_texts()
    rows = [
        row for column in legend._legend_handle_box.get_children() for row in column.get_children()
    ]
    marker_first = not rows or not isinstance(rows[0].get_children()[0], TextArea)
    if size:
        legend.prop.set_size(size)
        legend._fontsize = size
        title.set_fontsize(size)
    legend._init_legend_box(*zip(*entries, strict=True), marker_first)
    legend._set_loc(legend._loc)
    legend.set_title(title.get_text(), title.get_fontproperties())
    legend.get_title().set_color(title.get_color())
    for at, text in enumerate(legend.get_texts() if texts else ()):
        old = texts[min(at, len(texts) - 1)]
        text.set_color(old.get_color())
        if not size:
            text.set_fontproperties(old.get_fontproperties())


def _ink(ax: Axes) -> Floats:
    """Points on the screen, close enough together to stand for all that is drawn."""
    paths: list[Any] = [
        (line.get_transform(), line.get_path().vertices, line.get_linestyle() != "None")
        for line in ax.lines
    ]
    for each in ax.collections:
        paths += [(each.get_transform(), path.vertices, True) for path in each.get_paths()]
        paths.append((each.get_offset_transform(), np.asarray(each.get_offsets()), False))
    found, box = [np.empty((0, 2))], ax.bbox.padded(ax.bbox.height)
    for transform, vertices, is_joined in paths:
        points = transform.transform(
            np.asarray(vertices, float).reshape(-1, 2)[:: 1 + len(vertices) // 4096]
        )
        points[:, 1] = np.clip(points[:, 1], box.y0, box.y1)
        share = np.linspace(0, 1, 2 + 200 // max(len(points), 1))[:, None, None]
        found += [points, *(points[:-1] + share * np.diff(points, axis=0) if is_joined else ())]
    ink = np.concatenate(found)
    return np.asarray(np.unique(ink[np.isfinite(ink).all(1)].round(), axis=0))


class Fitted(Legend):
    """Whenever it is drawn anew it picks its size, columns and place, until the caller sets any."""

    entries: Entries
    heading: str
    usual_size: float
    is_placed: bool  # by the style, which then decides where it goes
    left_as: tuple[Any, ...] | None
    fitted_to: object = None

    def _settings(self: Any) -> tuple[Any, ...]:
        texts = [(text.get_text(), text.get_fontsize()) for text in (self.get_title(), *self.texts)]
        return self._loc, self._ncols, self._bbox_to_anchor is None, texts

    @property
    def is_untouched(self) -> bool:
        return self._settings() == self.left_as

    def show(self: Any, entries: Entries, heading: str) -> None:
        self.entries, self.heading, self.fitted_to = entries, heading, None
        self._arrange(self.usual_size, 1, heading)
        self.left_as = self._settings()

    def draw(self, renderer: Any) -> None:
        self._fit(renderer)
        super().draw(renderer)

    def get_window_extent(self, renderer: Any = None) -> Any:
        self._fit(renderer)
        return super().get_window_extent(renderer)

    def get_tightbbox(self, renderer: Any = None) -> Any:
        self._fit(renderer)
        return super().get_tightbbox(renderer)

    def _arrange(self: Any, size: float, columns: int, heading: str) -> None:
        self._ncols = columns
        self.set_title(heading)
        _refill(self, self.entries, size)

    def _layouts(self: Any, renderer: Any) -> Iterator[tuple[float, int, str, Floats]]:
        """Those that fit, the best first: size, columns, heading, and width and height."""
        room, shapes = self.axes.bbox.size, []
        for columns, heading in (1, self.heading), (1, ""), (2, ""), (3, ""):
            if columns <= 1 + len(self.entries) // 4:
                self._arrange(self.usual_size, columns, heading)
                shapes.append((columns, heading, self._legend_box.get_window_extent(renderer).size))
        size, least = self.usual_size, 0.0
        while size >= max(least, SMALLEST):
            for columns, heading, usual in shapes:
                share = (extent := usual * size / self.usual_size) / room
                if share.prod() <= MOST_AREA and share.max() <= MOST_SIDE:
                    least = least or min(size, READABLE)
                    yield size, columns, heading, extent
            size *= 0.93
        if not least:
            yield SMALLEST, 1, "", shapes[1][2] * SMALLEST / self.usual_size

    def _fit(self: Any, renderer: Any) -> None:
        ax = self.axes
        now = (
            ax.bbox.bounds,
            ax.viewLim.bounds,
            ax.get_xscale(),
            ax.get_yscale(),
            len(ax.get_children()),
        )
        if now == self.fitted_to or not self.is_untouched:
            return
        self.fitted_to, loc = now, self._loc
        self._loc = 1  # or measuring would search for the best place
        ink, gap = _ink(ax) - ax.bbox.min, GAP * ax.figure.dpi / 72

        def place(extent: Floats) -> tuple[int, Floats]:
            """The least that a box of this size hides, and its corner for that."""
            corners = gap + PLACES * (ax.bbox.size - extent - 2 * gap)
            hidden = []
            for corner in corners:
                hidden.append(int((abs(ink - corner - extent / 2) < extent / 2 + gap).all(1).sum()))
                if not hidden[-1]:
                    break
            return min(hidden), corners[np.argmin(hidden)]

        layouts = list(self._layouts(renderer))
        free = (each for each in layouts if self.is_placed or not place(1.03 * each[3])[0])
        self._arrange(*next(free, layouts[-1])[:3])
        if not self.is_placed:
            corner = place(self._legend_box.get_window_extent(renderer).size)[1]
            loc = tuple((corner / ax.bbox.size).tolist())
        self._loc = loc
        self.left_as = self._settings()


def update(ax: Any, before: Entries, entries: Entries, ours: Entries, heading: str) -> None:
    """After a curve was added, with the axes' labelled artists `before` it and now.

    The library's own legend shows `ours`. One that the caller has worded only gains the new curve.
    """
    legend: Any = ax.get_legend()
    if legend is None:
        style, default = cast("Any", rcParams), cast("Any", rcParamsDefault)
        usual = rcParams["legend.fontsize"]
        tight = {k: v for k, v in _TIGHT.items() if style[f"legend.{k}"] == default[f"legend.{k}"]}
        legend = ax.legend(
            *zip(*ours, strict=True), fontsize="small" if usual == "medium" else usual, **tight
        )
        legend.__class__ = Fitted
        legend.usual_size, legend.is_placed = legend._fontsize, legend._loc != 0
        return legend.show(ours, heading)  # type: ignore[no-any-return]
    if isinstance(legend, Fitted):
        if legend.is_untouched:
            return legend.show(ours, heading)
        before, entries = legend.entries, ours
        if legend.get_title().get_text() == legend.heading != "":
            legend.set_title(heading)
        legend.entries, legend.heading, legend.left_as = ours, heading, None
    shown, texts = [text.get_text() for text in legend.get_texts()], [text for _, text in before]
    if shown == texts[::-1] != texts:
        entries = entries[::-1]
    elif shown != texts:
        handles = (
            [handle for handle, _ in before] if len(shown) == len(texts) else legend.legend_handles
        )
        known = {text: handle for handle, text in before}
        added = [entry for entry in entries if all(entry[0] is not handle for handle, _ in before)]
        entries = [
            (known.get(text, handle), text) for handle, text in zip(handles, shown, strict=True)
        ]
        entries = [*entries, *added]
    _refill(legend, entries)
