"""Pooling the frames of independent runs."""

from __future__ import annotations

import bisect
import contextlib
import os
from collections.abc import Iterable
from dataclasses import replace
from operator import attrgetter
from typing import Any, TypeVar

from .. import _checks
from .._metrics import Distance
from . import migrations
from .comparison import descriptions
from .points import Point
from .record import Record

R = TypeVar("R", bound=Record[Any, Any])
_LEVEL = attrgetter("level")


def flattened(groups: Iterable[R | Iterable[R]]) -> list[R]:
    results: list[Any] = []
    for group in groups:
        results += group if isinstance(group, Iterable) and not isinstance(group, str) else [group]
    for item in results:
        if not isinstance(item, Record):
            hint = "; read a file with spinal.load" if isinstance(item, str | os.PathLike) else ""
            raise TypeError(f"only results can be merged, not {_checks.show(item)}{hint}")
    return results


def merged(results: list[R]) -> R:
    first, *others = results = migrations.in_step(results)
    # An older file has no probes, so the others must agree with one that has.
    best = max(
        results, key=lambda x: [bool(d.probe or d.state) for d in descriptions(x.experiment)]
    )
    first = replace(first, experiment=best.experiment) if not first._differences(best) else first
    points = sorted(first.points, key=_LEVEL)
    for other in others:
        if difference := first._differences(other):
            raise ValueError(f"cannot merge results of different experiments: {difference}")
        for point in other.points:
            _pool(points, point, other._by_name, first.experiment.distance)
    return replace(
        first,
        points=tuple(points),
        seed=first.seed if all(other.seed == first.seed for other in others) else None,
        mismatch=max(each.mismatch for each in results),
    )


def _pool(
    points: list[Point[Any]], new: Point[Any], its_run: dict[str, Any], distance: Distance
) -> None:
    """Add a point to those in rising order.

    A level given in single precision joins its twin in double. The two draw different frames from
    one seed, so where their ranges overlap they are not refused, but stay apart.
    """
    place = bisect.bisect(points, new.level, key=_LEVEL)
    near = range(max(place - 1, 0), min(place + 1, len(points)))
    names = {distance.noise_name(points[at].level): at for at in near}
    if (same := names.get(distance.noise_name(new.level))) is not None:
        points[same] = points[same].pooled(new)
        return
    for name, at in names.items():
        old = points[at]
        if name not in its_run and abs(old.level - new.level) <= distance.noise_rounding(old.level):
            kept, other = sorted((old, new), key=lambda point: len(repr(point.level)))
            with contextlib.suppress(ValueError):
                points[at] = kept.pooled(other)
                return
    points.insert(place, new)
