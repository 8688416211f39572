"""Numbers and ranges as they are typed on a command line."""

from __future__ import annotations

from argparse import ArgumentTypeError
from decimal import Decimal, InvalidOperation

from .._checks import show
from ..results.points import MAX_POINTS


def _decimal(text: str) -> Decimal:
    """Decimal, so that 0:0.1:0.3 ends at 0.3 and large seeds keep every digit."""
    try:
        number = Decimal(text.strip().replace("\N{MINUS SIGN}", "-"))
    except InvalidOperation:
        raise ArgumentTypeError(f"{show(text)} is not a number") from None
    if not number.is_finite() or abs(number.adjusted()) > 300:
        raise ArgumentTypeError(f"{show(text)} is not a finite number of ordinary size")
    return number


def whole(text: str) -> int:
    """An integer, which may be written like 1e6."""
    number = _decimal(text)
    if number != int(number):
        raise ArgumentTypeError(f"{show(text)} is not a whole number")
    return int(number)


def sweep(text: str) -> list[float]:
    """Numbers and start:step:stop ranges, between commas. A range includes its stop.

    >>> sweep("-5:2.5:0,10")
    [-5.0, -2.5, 0.0, 10.0]
    """
    values: list[float] = []
    for item in text.split(","):
        parts = [_decimal(part) for part in item.split(":")]
        if len(parts) not in (1, 3):
            raise ArgumentTypeError(f"{show(item)} is neither a number nor start:step:stop")
        start, step, stop = parts if len(parts) == 3 else (parts[0], Decimal(1), parts[0])
        if not step or (stop - start) / step < 0:
            raise ArgumentTypeError(f"{show(item)} never reaches its stop; write start:step:stop")
        count = int((stop - start) / step) + 1
        if len(values) + count > MAX_POINTS:
            raise ArgumentTypeError(f"{show(text)} has more than {MAX_POINTS} points")
        values += [float(start + i * step) for i in range(count)]
    return values


def whole_or_word(text: str) -> int | str:
    return text if text.isalpha() else whole(text)
