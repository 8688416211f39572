"""What every kind of result shares."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._plotting.curves import Curve, Length, code_in_words, link_facts
from .._tables import formats
from ..channels import Channel
from ..code import SpinalCode
from ..decoders import Decoder, MLDecoder
from ..noise import axis_name, ebn0_shift, noise_sigma
from . import crossing, documents, files, merging, migrations, saving, settings
from .record import E, Record, T

if TYPE_CHECKING:
    from matplotlib.axes import Axes

R = TypeVar("R", bound="Result[Any, Any]")


class Result(ABC, Record[E, T]):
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

    _role: ClassVar[str] = "counted"
    _curves: ClassVar[tuple[str, ...]] = ("fer",)  # that have an interval and a plot

    @classmethod
    def _of(cls: type[R], record: Record[Any, Any], **more: Any) -> R:
        return cls(**{each.name: getattr(record, each.name) for each in fields(record)} | more)

    def __reduce__(self) -> tuple[Any, ...]:
        asked = {each.name: getattr(self, each.name) for each in fields(self) if not each.compare}
        return _unpickled, (type(self), documents.text_of(self).encode(), asked)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        migrations.lift_pickled(self)

    def __deepcopy__(self: R, memo: object = None) -> R:
        """A result never changes, and its pickle would hold only stand-ins of a user's objects."""
        return self

    __copy__ = __deepcopy__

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
    def decoder(self) -> Decoder | None:
        """The decoder that was run. It is None for the ML rate of `ensemble_fer`."""
        return getattr(self.experiment, "decoder", None)

    @property
    def symbols(self) -> int:
        """Symbols a frame; on a rateless link, the limit."""
        return self.experiment.symbols

    @property
    def exact(self) -> bool:
        """Whether every frame got the maximum-likelihood message.

        It is false for an approximate decoder and for a mismatched likelihood. It is also false for
        the nearest message, unless the channel is known to have Gaussian noise and known gains.
        """
        decoder = self.experiment.stand_ins.get("decoder")
        return self._is_matched and (decoder is None or bool(decoder.exact))

    @property
    def _is_matched(self) -> bool:
        """Whether messages were ranked by their true likelihood."""
        suits = self.experiment.scored or self._as_run("channel")._suits_distance
        return bool(suits) and not self.mismatch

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

    def required_snr(self, fer: ArrayLike) -> Floats:
        """The SNR at which the error rate comes down to a target.

        The log of the rate is taken to be straight between two points. Nothing is extrapolated.

        Args:
            fer: The target, or several.

        Returns:
            In dB, one for each target.

        Raises:
            ValueError: On the BSC, or unless a point with errors lies on each side of the target.

        Example:
            >>> from spinal import Rayleigh, SpinalCode, ensemble_fer
            >>> result = ensemble_fer(SpinalCode(8, 2, 8), Rayleigh(), 6, [20, 22, 24], rng=1)
            >>> round(float(result.required_snr(1e-5)))
            22
        """
        return self._at_targets(fer, lambda x, known, p: crossing.crossing(x, self.fer[known], p))

    def required_snr_interval(
        self, fer: ArrayLike, confidence: float = 0.95
    ) -> tuple[Floats, Floats]:
        """Where the ends of the points' intervals reach the target. See `required_snr`.

        It also allows for the curve's bend between the points. An end beyond them is infinite.

        Args:
            fer: The target, or several.
            confidence: The level, such as 0.95.

        Returns:
            The low and the high end for each target.

        Raises:
            ValueError: On the BSC, or unless a point with errors lies on each side of the target.
        """

        def end(rates: Floats, side: Callable[..., float]) -> Floats:
            return self._at_targets(
                fer,
                lambda x, known, p: (
                    crossing.crossing(x, rates[known], p)
                    + 1.5 * side(crossing.bend(x, self.fer[known], p), 0)
                ),
            )

        low, high = map(end, self.interval(confidence, curve="fer"), (min, max))
        return low, high

    def _at_targets(self, fer: ArrayLike, find: Callable[[Floats, Any, float], float]) -> Floats:
        """`find` gets the rising SNRs of the points that have a rate, and their places."""
        if self.experiment.hamming:
            raise ValueError("the BSC has no SNR")
        targets, x = _checks.finite_array("fer", fer), self.levels
        known = [at for at in np.argsort(x) if self.fer[at] > 0]
        for target in targets.flat:
            _checks.real("fer", target, 0, 1, exclusive=True)
            if not math.isfinite(crossing.crossing(x[known], rates := self.fer[known], target)):
                span = f"run from {rates[0]:.3g} to {rates[-1]:.3g}" if known else "are missing"
                raise ValueError(
                    f"the error rates of this result {span}, so fer={target:g} would have to be "
                    "extrapolated. Run a point on its other side, with enough frames to see errors."
                )
        return np.reshape([find(x[known], known, p) for p in targets.flat], targets.shape)[()]

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return formats.as_text(self.title, self.table())

    def _repr_html_(self) -> str:
        return formats.as_html(self.title, self.table())

    def to_dict(self) -> dict[str, list[Any]]:
        """Columns of plain values, as `pandas.DataFrame` and `scipy.io.savemat` take them.

        The columns of `table` come first, then further intervals and a column for each setting.
        All that hold text come last. Intervals are 95%. A setting that is not set is NaN, and so
        is `seed` after merging different seeds.

        Returns:
            A list for each column, by its name.
        """
        columns = self._exported().items()
        return {name: [math.nan if x is None else x for x in values] for name, values in columns}

    def _exported(self, extra: dict[str, list[Any]] | None = None) -> dict[str, list[Any]]:
        """`extra` is the command line's."""
        columns = self.table() | (extra or {})
        columns |= {name: values.tolist() for name, values in self._unprinted_columns().items()}
        whole = {
            "seed": self.seed,
            "label": self._name,
            "channel": self._as_run("channel").label,
            "decoder": self._decoding,
            "experiment": self._setting,
        }
        whole |= settings.columns(self.experiment, [*columns, *whole])
        return formats.text_last(
            columns | {k: [formats.exact(x)] * len(self) for k, x in whole.items()}
        )

    def _unprinted_columns(self) -> dict[str, NDArray[Any]]:
        return {}

    def to_csv(self, path: files.PathLike, *, columns: Sequence[str] | None = None) -> None:
        """Write the columns of `to_dict` as a table. `load` cannot read them back.

        An old file with other rows is kept, as by `save`.

        Args:
            path: The file. If it ends in `.dat`, it gets only the columns of numbers, between
                spaces, as pgfplots, gnuplot and `np.genfromtxt` read them.
            columns: The names of those to write, in their order. By default, all.

        Raises:
            ValueError: If there is no such column, or if it holds text and the file is a `.dat`.
            OSError: If the file cannot be written.
        """
        files.resolved(path)  # refuses what is no file's name
        saving.save(path, formats.exported(self._exported(), Path(path).suffix, columns))

    def save(self, path: files.PathLike) -> None:
        """Write JSON that `spinal.load` reads. No work in an old file is ever lost.

        If `run.json` holds work that this result lacks, it is kept as `run.1.json`. If a run is
        using it as its checkpoint, this result takes that name instead. A warning says so.

        Args:
            path: The file.

        Raises:
            OSError: If the file cannot be written.
        """
        saving.save(path, self)

    def merge(self: R, *others: R | Iterable[R]) -> R:
        """Pool independent runs of one experiment.

        Args:
            others: Results, or lists of them.

        Returns:
            A new result.

        Raises:
            ValueError: If the experiments differ, or two runs share frames.
        """
        return merging.merged([self, *merging.flattened(others)])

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

        interval = self.interval(confidence, curve=curve)
        shown = self._curve(axis, curve.upper())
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
            self._role,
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

    @property
    def _decoding(self) -> str:
        decoder = self.experiment.stand_ins.get("decoder")
        if self.mismatch:
            search = "best message" if decoder is None or decoder.exact else decoder.label
            return f"{search}, mismatched likelihood"
        if decoder and self._role == "true":
            return f"true rate of {decoder.label}"
        if decoder is None:
            return "true ML" if self._is_matched else "true rate of the nearest message"
        is_nearest = isinstance(decoder, MLDecoder) and not self._is_matched
        return "nearest message" if is_nearest else str(decoder.label)

    @property
    def _name(self) -> str:
        genie = ", genie" * getattr(self.experiment, "genie", False)
        own = f"{self._as_run('channel').label}, {self._decoding}{genie}"
        return own if self.label is None else self.label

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
        columns = {"ebn0_db": self.ebn0_db} | columns if self.by_ebn0 else columns
        listed = {name: values.tolist() for name, values in columns.items()}
        return listed | {"stopped": self.stopped}


def _unpickled(kind: type[R], data: bytes, asked: dict[str, Any]) -> R:
    return kind._of(documents.record_from(data), **asked)
