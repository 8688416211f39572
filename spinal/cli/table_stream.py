"""A result's table, written to a file or a pipe row by row as its points finish."""

from __future__ import annotations

import sys
from argparse import Namespace
from dataclasses import replace
from typing import Any

from .._tables import formats
from ..results.base import Result

DELAYS = "round_trip feedback encoding"
TIMING = f"{DELAYS} goal latency missed age peak"  # the options that add columns for a link


class TableStream:
    """`widths` leaves room for what later rows will hold. A terminal gets the table at the end."""

    def __init__(self, widths: dict[str, int], options: Namespace | None = None) -> None:
        self._widths = widths
        self._timing = {name: getattr(options, name, None) for name in TIMING.split()}
        self._rows: int | None = None  # None until the head is written
        self._names: list[str] = []  # in the latest head
        self._failure: OSError | None = None

    def extra_columns(self, result: Any) -> dict[str, list[Any]]:
        """What a round trip leaves of the rates, the best times for --every, and the delays."""
        asked, columns = self._timing, {}
        delays = {"round_trip": 0} | {x: asked[x] for x in DELAYS.split() if asked[x] is not None}
        if asked["round_trip"] is not None or asked["goal"] or asked["encoding"]:
            best = result.best_times(**delays, goal=asked["goal"] or "throughput")
            columns["throughput"] = result.throughput(**delays).tolist()
            columns["best_times"] = [
                ",".join(map(str, t)) + ("," if len(t) == 1 else "") for t in best
            ]
        wanted = {"latency": {"q": asked["latency"]}, "missed": {"deadline": asked["missed"]}}
        wanted["age"] = {"peak": asked["peak"] or (asked["age"] and False)}
        for curve, own in wanted.items():
            if None not in own.values():
                name = "peak_age" if own.get("peak") else curve
                low, high = result.interval(curve=curve, **own, **delays)
                columns[name] = getattr(result, curve)(**own, **delays).tolist()
                columns |= {f"{name}_low": low.tolist(), f"{name}_high": high.tolist()}
        return columns

    def update(self, result: Result[Any, Any]) -> None:
        """A reader that has gone, or a full disk, must not end the run."""
        if not sys.stdout.isatty() and self._failure is None:
            try:
                self._write(result)
            except OSError as error:
                self._failure = error

    def finish(self, result: Result[Any, Any]) -> None:
        if self._failure is not None:
            raise self._failure
        if self._rows is None:
            self._widths = {}
        self._write(result)

    def _write(self, result: Result[Any, Any]) -> None:
        fresh = replace(result, points=result.points[self._rows or 0 :])
        columns = fresh.table() | self.extra_columns(fresh)
        head, *rows = formats.text_lines(columns, self._widths)
        lines = [result.title, head, *rows] if self._rows is None else rows
        if self._rows is not None and rows and list(columns) != self._names:
            lines = [head, *rows]  # a checkpoint's points may differ in what they have counted
        self._rows, self._names = len(result), list(columns)
        print("".join(f"{line}\n" for line in lines), end="", flush=True)
