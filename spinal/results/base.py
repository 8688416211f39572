"""What every kind of result shares."""

from __future__ import annotations

import json
import math
import os
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from .._plotting.curves import Curve, Length, code_in_words, link_facts
from .._version import STREAM_VERSION, __version__
from ..channels import Channel
from ..code import SpinalCode
from ..decoders import AdaptiveDecoder
from ..noise import SNR_DEFINITION, axis_name, ebn0_shift, noise_sigma
from . import comparison, files, formats, schema, settings
from .experiments import Experiment
from .points import MAX_POINTS, MAX_SEED, Point, pooled
from .tallies import Tally

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT = "spinal-result"
FORMAT_VERSION = 5  # the newest; a file gets the oldest that can express it
TWO_SEARCHES = (
    "these counts come from two versions of the adaptive search, that of spinal 0.2.0 and this "
    "one. Their error rates agree, but single frames may not, and the first had no `capped`."
)

E = TypeVar("E", bound=Experiment)
T = TypeVar("T", bound=Tally)
R = TypeVar("R", bound="Result[Any, Any]")


@dataclass(frozen=True, repr=False)
class Result(ABC, Generic[E, T]):
    """A simulated curve. Every array has one entry for each point that was run.

    This is the base of what the three simulators and `load` return. It prints as a table, and `a +
    b` merges two results.

    Attributes:
        seed: Repeats the run when passed as `rng`. None after merging different seeds.
        label: The user's name for the curve, or None.
        by_ebn0: Whether tables and plots go by Eb/N0, as the run was asked for. It is not saved.
        mismatch: Why the likelihood that was used is not the channel's true one, if it is not.
        experiment: The code, the channel and the other settings of the run.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, simulate
        >>> result = simulate(SpinalCode(n=8, k=2, c=8), Rayleigh(), 6, [0, 10], frames=1000)
        >>> len(result), result.snr_db, result.stopped
        (2, array([ 0., 10.]), ['frames', 'frames'])
    """

    experiment_type: ClassVar[type[Experiment]]
    tally_type: ClassVar[type[Tally]]
    role: ClassVar[str] = "counted"
    _curves: ClassVar[tuple[str, ...]] = ("fer",)  # that have an interval and a plot

    experiment: E
    points: tuple[Point[T], ...]
    seed: int | None
    label: str | None = None
    stream_version: int = STREAM_VERSION
    by_ebn0: bool = field(default=False, compare=False)
    mismatch: str = ""
    _count_nodes: bool = field(default=False, compare=False)  # as the run was asked; not saved
    _in_passes: bool | None = field(default=None, compare=False)  # the same

    def __post_init__(self) -> None:
        self._as_run("channel")
        if self.seed is not None:
            _checks.assign(self, seed=_checks.integer("seed", self.seed, 0, MAX_SEED))
        if self.label is not None and (
            len(_checks.instance("label", self.label, str)) > 1000
            or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in self.label)
        ):
            raise ValueError(
                f"label must be one line of up to 1000 characters, not {_checks.show(self.label)}"
            )
        _checks.assign(
            self, mismatch=" ".join(_checks.instance("mismatch", self.mismatch, str).split())
        )
        if len(self.points) > MAX_POINTS:
            raise ValueError(f"a result holds up to {MAX_POINTS} points, not {len(self.points)}")

    @abstractmethod
    def interval(self, confidence: float = 0.95, *, curve: str = "fer") -> tuple[Floats, Floats]:
        """The low and high ends of a confidence interval for each point.

        Args:
            confidence: The level, such as 0.95.
            curve: The attribute that it is for.

        Returns:
            Two arrays, of low ends and of high ends.
        """

    @abstractmethod
    def _columns(self) -> dict[str, NDArray[Any]]:
        """This kind's own columns."""

    @property
    def code(self) -> SpinalCode:
        """The code that was run."""
        return self.experiment.code

    @property
    def channel(self) -> Channel:
        """The channel that was run."""
        return self.experiment.channel

    @property
    def symbols(self) -> int:
        """Symbols a frame; on a rateless link, the limit."""
        return self.experiment.symbols

    @property
    def exact(self) -> bool:
        """Whether every frame got the best message under the run's metric.

        It is false for an approximate decoder or a mismatched likelihood. The nearest message is
        the ML one only in Gaussian noise with known gains.
        """
        decoder = self.experiment.stand_ins.get("decoder")
        return not self.mismatch and (decoder is None or bool(decoder.exact))

    @property
    def snr_db(self) -> Floats:
        """The SNR of each point, in dB."""
        return self._axis("snr_db")

    @property
    def ebn0_db(self) -> Floats:
        """The energy of a message bit over N0, with the tail's symbols paid for."""
        if self._ebn0_shift is None:
            raise AttributeError("ebn0_db needs Gaussian noise and a fixed number of symbols")
        return np.round(self.snr_db - self._ebn0_shift, 12) + 0.0

    @property
    def _ebn0_shift(self) -> float | None:
        length = self.experiment.fixed_length
        return None if length is None or self.experiment.hamming else ebn0_shift(self.code, length)

    @property
    def sigma(self) -> Floats:
        """The noise's standard deviation at each point."""
        return np.asarray(noise_sigma(self.code, self._as_run("channel"), self.snr_db))

    @property
    def crossover(self) -> Floats:
        """The crossover probability of each point, on the BSC."""
        return self._axis("crossover")

    @property
    def frames(self) -> NDArray[np.int64]:
        """The frames run at each point."""
        return self._counts("frames")

    @property
    def fer(self) -> Floats:
        """The frame error rate."""
        return np.array([point.tally.fer for point in self.points], float)

    @property
    def stopped(self) -> list[str]:
        """The name of the rule that ended each point, or "unfinished" or "merged"."""
        return [point.stopped for point in self.points]

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return formats.as_text(self.title, self.table())

    def _repr_html_(self) -> str:
        return formats.as_html(self.title, self.table())

    def to_dict(self) -> dict[str, list[Any]]:
        """Columns of plain values, as `pandas.DataFrame` and `scipy.io.savemat` take them.

        The label comes first, then the columns of `table`, the experiment and any errors by
        segment. Last come further intervals, and a column for each setting. Intervals are 95%.
        A setting that is not set is NaN, and so is `seed` after merging different seeds.

        Returns:
            A list for each column, by its name.
        """
        columns = self._exported().items()
        return {name: [math.nan if x is None else x for x in values] for name, values in columns}

    def _exported(self, extra: dict[str, list[Any]] | None = None) -> dict[str, list[Any]]:
        """Columns keep their places, so new ones go last. `extra` is the command line's."""
        columns = self._first_columns() | (extra or {})
        columns |= {name: values.tolist() for name, values in self._later_columns().items()}
        each = settings.columns(self.experiment, columns)
        return columns | {name: [value] * len(self) for name, value in each.items()}

    def _later_columns(self) -> dict[str, NDArray[Any]]:
        return {}

    def _first_columns(self) -> dict[str, list[Any]]:
        code = self.code
        k = code.k if isinstance(code.k, int) else ",".join(map(str, code.k))
        experiment = {"n": code.n, "k": k, "c": code.c, "symbols": self.symbols}
        return {"label": [self._name] * len(self), **self.table()} | {
            name: [value] * len(self)
            for name, value in {
                **experiment,
                "channel": self._as_run("channel").label,
                "decoder": self._decoding,
                "seed": self.seed,
                "experiment": self._setting,
            }.items()
        }

    def to_csv(self, path: files.PathLike, *, columns: Sequence[str] | None = None) -> None:
        """Write the columns of `to_dict` as a table. `load` cannot read them back.

        Args:
            path: The file. If it ends in `.dat`, it gets only the columns of numbers, between
                spaces, as pgfplots, gnuplot and `np.genfromtxt` read them.
            columns: The names of those to write, in their order. By default, all.

        Raises:
            ValueError: If there is no such column, or if it holds text and the file is a `.dat`.
            OSError: If the file cannot be written.
        """
        files.resolved(path)  # refuses what is no file's name
        files.write_atomically(path, formats.exported(self._exported(), Path(path).suffix, columns))

    def save(self, path: files.PathLike) -> None:
        """Write JSON that `spinal.load` reads. The old file survives any failure.

        Args:
            path: The file.

        Raises:
            OSError: If the file cannot be written.
        """
        experiment = schema.experiment_to_json(self.experiment)
        points = [schema.point_to_json(self.experiment, point) for point in self.points]
        head = {
            "format": FORMAT,
            "version": schema.version_for(experiment, points),
            "written_by": f"spinal {__version__}",
            "stream_version": self.stream_version,
            "kind": self.experiment.kind,
            "label": self.label,
            "seed": self.seed,
            "snr_definition": SNR_DEFINITION,
            "experiment": experiment,
            **({"mismatch": self.mismatch} if self.mismatch else {}),
        }
        lines = "".join(f' "{key}": {json.dumps(value)},\n' for key, value in head.items())
        rows = ",".join("\n  " + json.dumps(point, allow_nan=False) for point in points)
        files.write_atomically(path, f'{{\n{lines} "points": [{rows}\n ]\n}}\n')

    def merge(self: R, *others: R | Iterable[R]) -> R:
        """Pool independent runs of one experiment.

        Args:
            others: Results, or lists of them.

        Returns:
            A new result.

        Raises:
            ValueError: If the experiments differ, or two runs share frames.
        """
        points = self.by_name()
        results = _flattened(others)
        for other in results:
            if difference := self.differences(other):
                raise ValueError(f"cannot merge results of different experiments: {difference}")
            comparison.warn_of_caveats(self.experiment, other.experiment)
            points = pooled(points, other.by_name(), self.experiment.distance)
        if {each._by_first_search for each in [self, *results] if each.points} == {True, False}:
            _checks.warn(TWO_SEARCHES, _checks.IdentityWarning)
        return replace(
            self,
            points=tuple(sorted(points.values(), key=lambda point: point.level)),
            seed=self.seed if all(other.seed == self.seed for other in results) else None,
            mismatch=max(each.mismatch for each in [self, *results]),
        )

    def __add__(self: R, other: R) -> R:
        return self.merge(other)

    def __radd__(self: R, other: int) -> R:
        """`sum` starts from 0."""
        return self if type(other) is int and other == 0 else NotImplemented

    def plot(
        self,
        ax: Axes | None = None,
        *,
        curve: str = "fer",
        confidence: float = 0.95,
        axis: str | None = None,
        **style: Any,
    ) -> Axes:
        """Draw the error rates with their intervals. A point with no errors is an upper limit.

        Args:
            ax: Matplotlib axes; by default the current ones.
            curve: "fer", or "ber" for a simulation that counted bit errors.
            confidence: Of the intervals.
            axis: "snr_db" or "ebn0_db". By default it is that of the curves already on `ax`, or
                else the one that the run was asked for in.
            style: Goes to Matplotlib's `errorbar`.

        Returns:
            The axes.
        """
        from .._plotting import drawing

        interval, shown = self.interval(confidence, curve=curve), self._curve(axis, curve.upper())
        return drawing.error_rates(ax, shown, self.levels, getattr(self, curve), interval, style)

    def _checked_curve(self, curve: object) -> str:
        return _checks.choice(f"curve, for a {type(self).__name__},", curve, self._curves)

    @property
    def _drawn_length(self) -> Length | None:
        return Length(self.symbols, self.symbols / self.code.symbols_per_pass, self._in_passes)

    def _curve(self, axis: str | None, measure: str = "") -> Curve:
        axes = [axis_name(self.channel), *["ebn0_db"] * (self._ebn0_shift is not None)]
        return Curve(
            self._name,
            self.role,
            axes[self.by_ebn0] if axis is None else _checks.choice("axis", axis, axes),
            link_facts(self.code, self._as_run("channel")),
            settings.kind_facts(self.experiment, self._decoding) | {"measure": measure},
            self._drawn_length,
            named=self.label is not None,
            ebn0_shift=self._ebn0_shift,
            insists=axis is not None,
        )

    @property
    def levels(self) -> Floats:
        """`snr_db`, or `crossover` on the BSC."""
        return np.array([point.level for point in self.points], float)

    @property
    def _is_adaptive(self) -> bool:
        return isinstance(self.experiment.stand_ins.get("decoder"), AdaptiveDecoder)

    @property
    def _by_first_search(self) -> bool:
        """Whether the adaptive decoder of release 0.2.0 counted any of the frames."""
        return self._is_adaptive and bool((self._counts("watched") < self.frames).any())

    def _capped(self) -> NDArray[Any]:
        if not self._by_first_search:
            return self._counts("capped")
        return np.where(self._counts("watched") < self.frames, np.nan, self._counts("capped"))

    @property
    def _has_nodes(self) -> bool:
        return self._count_nodes or any(getattr(p.tally, "node_frames", 0) for p in self.points)

    def _nodes(self) -> Floats:
        if not self._has_nodes:
            raise AttributeError("nodes were not counted; pass count_nodes=True to the simulator")
        self._warn_if_partial("nodes", "node_frames", "ran without count_nodes=True")
        return self._mean_nodes()

    def _mean_nodes(self) -> Floats:
        frames = self._counts("node_frames")
        return np.asarray(self._counts("nodes") / np.where(frames, frames, np.nan))

    def _warn_if_partial(self, name: str, known: str, why: str) -> None:
        """For a count that only the frames in the tallies' field `known` have."""
        if partial := [p for p in self.points if getattr(p.tally, known) < p.tally.frames]:
            point = partial[0]
            _checks.warn(
                f"{name} covers only {getattr(point.tally, known)} of the {point.tally.frames} "
                f"frames at {axis_name(self.channel)}={point.level:g}"
                + (
                    f", and lacks frames at {len(partial) - 1} more points"
                    if len(partial) > 1
                    else ""
                )
                + f", since the others {why}. It is NaN where it covers none."
            )

    def _as_run(self, name: str) -> Any:
        return self.experiment.stand_ins[name]

    def _axis(self, name: str) -> Floats:
        if name != (axis := axis_name(self.channel)):
            raise AttributeError(
                f"a result over {self._as_run('channel').label} has {axis}, not {name}"
            )
        return self.levels

    def _counts(self, name: str) -> NDArray[np.int64]:
        values = [getattr(point.tally, name) for point in self.points]
        return np.array(values, np.int64 if max(values, default=0) < 2**63 else float)

    def by_name(self) -> dict[str, Point[T]]:
        """The points, by the name of their noise level."""
        return {self.experiment.distance.noise_name(point.level): point for point in self.points}

    def differences(self, other: Result[Any, Any]) -> str:
        """What keeps the counts of two results from being added, if anything."""
        if self.stream_version != other.stream_version:
            return f"stream_version is {self.stream_version} against {other.stream_version}"
        return comparison.differences(self.experiment, other.experiment)

    def _covers(self, other: Result[Any, Any]) -> bool:
        """Whether this holds all the work of `other`, and so may replace it."""
        ours = self.by_name()
        covered = (name in ours and ours[name].covers(p) for name, p in other.by_name().items())
        return not other.differences(self) and all(covered)

    @property
    def _decoding(self) -> str:
        decoder = self.experiment.stand_ins.get("decoder")
        if self.mismatch:
            search = "best message" if decoder is None or decoder.exact else decoder.label
            return f"{search}, mismatched likelihood"
        if decoder is not None:
            return str(decoder.label)
        matched = self.experiment.scored or self._as_run("channel")._is_distance
        return "true ML" if matched else "true rate of the nearest message"

    @property
    def _name(self) -> str:
        return (
            f"{self._as_run('channel').label}, {self._decoding}"
            if self.label is None
            else self.label
        )

    @property
    def _length(self) -> str:
        return f"{self.symbols} symbols"

    @property
    def _setting(self) -> str:
        parts = [code_in_words(self.code), self._length, *self.experiment.details.values()]
        return ", ".join([*filter(None, parts), self._as_run("channel").label, self._decoding])

    @property
    def title(self) -> str:
        """The line above the table."""
        seed = "several seeds" if self.seed is None else f"seed {self.seed}"
        return ("" if self.label is None else f"{self.label}: ") + f"{self._setting}, {seed}"

    def table(self) -> dict[str, list[Any]]:
        """The columns that are printed.

        Returns:
            A list for each column, by its name.
        """
        columns = {axis_name(self.channel): self.levels, "frames": self.frames, **self._columns()}
        if self._is_adaptive and (not self.points or self._counts("watched").any()):
            columns["capped"] = self._capped()
        if self._has_nodes:
            columns["nodes"] = self._mean_nodes()
            if (self._counts("node_frames") < self.frames).any():
                columns["node_frames"] = self._counts("node_frames")
        columns = {"ebn0_db": self.ebn0_db} | columns if self.by_ebn0 else columns
        return {name: values.tolist() for name, values in columns.items()} | {
            "stopped": self.stopped
        }


def _flattened(groups: Iterable[R | Iterable[R]]) -> list[R]:
    results: list[Any] = []
    for group in groups:
        for item in (
            group if isinstance(group, Iterable) and not isinstance(group, str) else [group]
        ):
            if not isinstance(item, Result):
                hint = (
                    "; read a file with spinal.load" if isinstance(item, str | os.PathLike) else ""
                )
                raise TypeError(f"only results can be merged, not {_checks.show(item)}{hint}")
            results.append(item)
    return results


def merge(*results: R | Iterable[R]) -> R:
    """Pool independent runs of one experiment.

    Args:
        results: Results, one by one or in a list.

    Returns:
        A result of the same kind.

    Raises:
        ValueError: If the experiments differ, or two runs share frames.

    Example:
        >>> from spinal import Rayleigh, SpinalCode, merge, simulate
        >>> code = SpinalCode(n=8, k=2, c=8)
        >>> merge(simulate(code, Rayleigh(), 6, 10, frames=500, rng=s) for s in (1, 2)).frames
        array([1000])
    """
    if not (found := _flattened(results)):
        raise TypeError("merge takes one or more results, and got none")
    return found[0].merge(*found[1:])
