"""The parameters of a Spinal code."""

from __future__ import annotations

import functools
import zlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, constellations
from ._runtime import core
from .schedules import MAX_SYMBOLS, Listed, PassByPass, Schedule, Spread, settled, warn_if_misfit

if TYPE_CHECKING:
    from ._core import Plan

HASHES = ("pairwise", "one_at_a_time", "lookup3")
MAX_N = 2**20
MAX_K = 32
MAX_SEARCHED_K = 12  # as MAX_K in kernels/code/plan.pxi
MAX_C = 16
LONGEST_SHOWN = 160  # characters of one parameter


@dataclass(frozen=True, init=False, repr=False, eq=False)
class SpinalCode:
    """A Spinal code: the parameters that the encoder, the decoders and the bounds share.

    The message is cut into segments m_i, which are hashed in turn into spine values, s_i =
    h(s_(i-1), m_i). Each spine value seeds an endless stream of symbols.

    Args:
        n: Message bits.
        k: Bits in a segment: a number that divides `n`, or a list that sums to it. The bounds take
            up to 32, and all else up to 12. A list of equal values becomes that number.
        c: Bits in a symbol.
        v: Bits in a spine value: up to 64, or 32 for the two Jenkins hashes.
        hash: "pairwise", or the MIT reference's "one_at_a_time" or "lookup3".
        key: Picks one hash function of the family.
        constellation: "uniform" (0 to 2^c - 1), "gaussian", "qam", or 2^c points.
        schedule: `PassByPass` (the default), `Strided`, `Spread`, or a list of segments.

    Raises:
        ValueError: If `k` does not fit `n`, or a parameter is out of its range.

    Example:
        >>> from spinal import SpinalCode
        >>> SpinalCode(n=8, k=2, c=8).order(symbols=6)
        array([0, 1, 2, 3, 0, 1])
    """

    n: int
    k: Any  # an int, or a tuple of unequal ones
    c: int
    _: KW_ONLY
    v: int
    hash: str
    key: int
    constellation: constellations.Constellation
    schedule: Schedule

    def __init__(
        self,
        n: int,
        k: int | Sequence[int] | NDArray[Any],
        c: int,
        v: int = 32,
        *,
        hash: str = "pairwise",
        key: int = 0,
        constellation: str | ArrayLike = "uniform",
        schedule: Schedule | Sequence[int] | ArrayLike | None = None,
    ) -> None:
        n = _checks.integer("n", n, 1, MAX_N)
        k = _checked_sizes(n, k)
        c = _checks.integer("c", c, 1, MAX_C)
        hash = _checks.choice("hash", hash, HASHES)
        v = _checks.integer("v", v, 1, 64)
        if v > 32 and hash != "pairwise":
            raise ValueError(f"v must be at most 32 with hash={hash!r}, not {v}")
        if schedule is None:
            schedule = PassByPass()
        elif not isinstance(schedule, Schedule):
            schedule = Listed(schedule)  # type: ignore[arg-type]
        _checks.assign(
            self,
            n=n,
            k=k,
            c=c,
            v=v,
            hash=hash,
            key=_checks.integer("key", key, 0, 2**64 - 1),
            constellation=constellations.validated(constellation, c),
            schedule=schedule,
            _settled=settled(schedule, n // k if isinstance(k, int) else len(k)),
        )
        warn_if_misfit(schedule, self.n / self.segments, self.segments)

    @property
    def segments(self) -> int:
        """The depth of the tree, which is n / k or the length of the list `k`."""
        return self.n // self.k if isinstance(self.k, int) else len(self.k)

    @functools.cached_property
    def _sizes(self) -> NDArray[np.int64]:
        """The bits of each segment."""
        return np.broadcast_to(np.array(self.k, np.int64), self.segments)

    @functools.cached_property
    def _starts(self) -> NDArray[np.int64]:
        """The first bit of each segment, and then n."""
        return np.append(0, self._sizes.cumsum())

    @functools.cached_property
    def _largest(self) -> int:
        return self.k if isinstance(self.k, int) else int(max(self.k))

    @_checks.cached_property
    def points(self) -> NDArray[Any]:
        """The constellation point of each c-bit index."""
        points = constellations.points(self.constellation, self.c)
        points.flags.writeable = False
        return points

    @_checks.cached_property
    def is_complex(self) -> bool:
        """Whether symbols have two dimensions."""
        return bool(self.points.dtype.kind == "c")

    @_checks.cached_property
    def variance(self) -> float:
        """The constellation's variance, which is the signal power in the SNR."""
        return float(self.points.var())

    @property
    def symbols_per_pass(self) -> int:
        """The length of one pass of the schedule."""
        return len(self._one_pass)

    def length(
        self, *, passes: int | None = None, symbols: int | None = None, least: int = 0
    ) -> int:
        """The number of symbols that `passes` or `symbols` stands for.

        Args:
            passes, symbols: How much of the stream, in passes of the schedule or in symbols. Give
                one.
            least: The fewest symbols to allow.

        Returns:
            An integer.

        Raises:
            ValueError: Unless exactly one is given, and the length is from `least` to 2^21.
        """
        if _checks.exactly_one(passes=passes, symbols=symbols)[0] == "symbols":
            return _checks.integer("symbols", symbols, least, MAX_SYMBOLS)
        each = self.symbols_per_pass
        return each * _checks.integer("passes", passes, -(-least // each), MAX_SYMBOLS // each)

    def order(self, *, passes: int | None = None, symbols: int | None = None) -> NDArray[np.int64]:
        """The zero-based segment of each transmitted symbol.

        Args:
            passes, symbols: How much of the stream, in passes of the schedule or in symbols. Give
                one.

        Returns:
            An array of integers.
        """
        index = np.arange(self.length(passes=passes, symbols=symbols))
        return self._one_pass[index % self.symbols_per_pass]

    @property
    def _settled_schedule(self) -> Schedule:
        """`schedule`, or for a user's own a record of what it gave when the code was made."""
        schedule: Schedule = vars(self).get("_settled", self.schedule)
        return schedule

    def with_key(self, key: int) -> SpinalCode:
        """The same code with another hash function of the family.

        Args:
            key: From 0 to 2^64 - 1.

        Returns:
            A new `SpinalCode`.
        """
        code = object.__new__(type(self))
        kept = {
            name: value for name, value in vars(self).items() if name not in ("_facts", "_identity")
        }
        _checks.assign(code, **kept | {"key": _checks.integer("key", key, 0, 2**64 - 1)})
        return code

    @functools.cached_property
    def _facts(self) -> dict[str, str]:
        """A few words on each parameter, which tell this code from any other."""
        points = self.constellation
        if not isinstance(points, str):
            points = f"listed ({zlib.crc32(self.points.tobytes()):08x})"
        return {name: f"{name}={getattr(self, name)}" for name in ("n", "k", "c", "v", "key")} | {
            "k": f"k={sizes_in_words(self.k)}",
            "hash": f"{self.hash} hash",
            "constellation": f"{points} points",
            "schedule": self._settled_schedule.label,
        }

    @functools.cached_property
    def _one_pass(self) -> NDArray[np.int64]:
        return np.concatenate(self._settled_schedule.subpasses(self.segments))

    @functools.cached_property
    def _keyless(self) -> SpinalCode:
        return self.with_key(0)

    @functools.cached_property
    def _identity(self) -> tuple[object, ...]:
        # Python takes 1 and 1 + 0j for equal, but they make different codes.
        values = [getattr(self, field.name) for field in fields(self) if field.name != "schedule"]
        return (*values, self._settled_schedule, self.is_complex)

    def __repr__(self) -> str:
        """Long lists are told by their checksums, and `Spread` by the values that it uses."""
        shown = {field.name: repr(getattr(self, field.name)) for field in fields(self)}
        if type(self.schedule) is Spread:
            shown["schedule"] = repr(Spread(**self.schedule._in_use(self.segments)))
        parts = (
            f"{name}={text}"
            if len(text) <= LONGEST_SHOWN
            else f"{name}=<{self._facts[name].removeprefix('k=')}>"
            for name, text in shown.items()
        )
        return f"{type(self).__name__}({', '.join(parts)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SpinalCode) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash((self.n, self.k, self.c, self.v, self.key))  # cheap for listed points

    def __getstate__(self) -> dict[str, object]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {"_settled": self._settled_schedule}


def _checked_sizes(n: int, k: Any) -> int | tuple[int, ...]:
    if isinstance(k, list | tuple | range) or np.ndim(k):
        _checks.at_most("k", k, MAX_N)
        sizes = tuple(_checks.integer("each of k", size, 1, MAX_K) for size in k)
        if sum(sizes) != n:
            raise ValueError(f"k must sum to n={n}, but {_checks.show(k)} sums to {sum(sizes)}")
        return sizes if len(set(sizes)) > 1 else sizes[0]
    size = _checks.integer("k", k, 1, MAX_K)
    if rest := n % size:
        lengths = " or ".join(f"n={m}" for m in (n - rest, n - rest + size) if 0 < m <= MAX_N)
        divisors = ", ".join(str(d) for d in range(1, MAX_SEARCHED_K + 1) if n % d == 0)
        raise ValueError(
            f"k must divide n, but k={size} and n={n}; use {lengths} (pad a shorter message "
            f"with zeros), or take k from {divisors}, or give the list "
            f"k={f'[{size}] * {n // size} + ' if n > size else ''}[{rest}]"
        )
    return size


def sizes_in_words(k: int | tuple[int, ...]) -> str:
    """A long list is cut short, with a checksum that still tells it from any other."""
    if isinstance(k, int):
        return str(k)
    whole = ",".join(map(str, k))
    if len(k) <= 16:
        return f"[{whole}]"
    return f"[{k[0]},{k[1]},...,{k[-1]}] ({zlib.crc32(whole.encode()):08x})"


def check_searchable(code: SpinalCode) -> None:
    """Only the bounds take segments whose children are too many to list."""
    if code._largest <= MAX_SEARCHED_K:
        return
    part = max(d for d in range(1, 9) if not (code._sizes % d).any())
    ends = f"np.cumsum(code.k) // {part} - 1"
    if isinstance(code.k, int):
        ends = f"range({code.k // part - 1}, {code.n // part}, {code.k // part})"
    raise ValueError(
        f"k must be at most {MAX_SEARCHED_K} to encode, decode or simulate, not {code._largest}; "
        "only the bounds take more. Smaller segments with symbols only where these end have the "
        f"same error rate under ML: k={part}, schedule={ends}"
    )


def plan(code: SpinalCode, symbols: int, mapping: str | None = None) -> Plan:
    """The code and its first `symbols` symbols, laid out for the compiled core.

    `mapping` names a cost other than the distance to the points.
    """
    small = symbols + code.n <= 2**12 and code.c <= 10
    shared = (_small_plan if small else _large_plan)(code._keyless, symbols, mapping)
    return shared.with_key(code.key)


def _new_plan(code: SpinalCode, symbols: int, mapping: str | None) -> Plan:
    return _points_plan(code, mapping).sending(code.order(symbols=symbols))


# A receiver comes back to the same hundreds of lengths for every frame, whatever its key.
_small_plan, _large_plan = (functools.lru_cache(size)(_new_plan) for size in (1024, 8))


@functools.lru_cache(maxsize=8)
def _points_plan(code: SpinalCode, mapping: str | None) -> Plan:
    check_searchable(code)
    if mapping is None and code.constellation in ("uniform", "qam"):
        mapping = "qam" if code.is_complex else "linear"
    elif mapping is None:
        mapping = "complex" if code.is_complex else "real"
    return core.Plan(
        sizes=code._sizes,
        c=code.c,
        v=code.v,
        hash=code.hash,
        mapping=mapping,
        points=code.points,
    )


def symbols_by_segment(code: SpinalCode, symbols: int) -> NDArray[np.int64]:
    """How many of the first `symbols` symbols each segment sends."""
    passes, rest = divmod(symbols, code.symbols_per_pass)
    whole = np.bincount(code.order(passes=1), minlength=code.segments)
    return passes * whole + np.bincount(code.order(symbols=rest), minlength=code.segments)
