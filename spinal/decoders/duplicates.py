"""Telling a packet that came twice from a second look at its symbols."""

from __future__ import annotations

import functools
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._metrics import EUCLIDEAN, HAMMING
from .base import Decoder

Look = tuple[int, bytes]  # a symbol's place, and what was fed for it
Packet = frozenset[Look]

# Hard decisions agree by chance in a fixed share of all packets, so a piece of a packet is
# sought in this many only, which keeps the time for a packet constant.
LATEST = 32
NO_CHANCE = 1e-4  # that new noise gives the same values, at or below which they are a duplicate
SAME_BIT = 0.8  # the chance that a bit of a rounded value repeats, if the noise is not known


def check_repeat(
    decoder: Decoder, looks: list[NDArray[Any]], heard: NDArray[Any], is_told: bool
) -> None:
    """Refuse `looks` that repeat earlier ones, if new noise could have given the same values.

    `heard` holds values from different places, which show whether they are rounded.
    """
    chance, c = SAME_BIT ** (decoder.code.c * len(looks[0])), decoder.code.c
    if decoder.metric == HAMMING.name:
        flip = looks[2][looks[1] != 0]
        chance = np.prod((flip**2 + (1 - flip) ** 2) ** c) if is_told else 1.0
    elif decoder.metric == EUCLIDEAN.name:
        if not _is_rounded(heard[:, None], decoder.code.points):
            return
        if is_told and len(values := np.unique(heard.real)) > 1:
            # A step of the grid, over the spread of the difference of two noises.
            spread = 2 * np.sqrt(np.pi / (1 + decoder.code.is_complex)) * looks[2] + 1e-300
            chance = np.prod(np.minimum(np.diff(values).min() / spread, 1))
    elif not _is_rounded(heard, heard[:0]):
        return
    if chance > NO_CHANCE and (len(looks) == 1 or looks[1].any()):
        raise ValueError(
            "this packet repeats what was fed before, but hard or rounded values can do that by "
            "chance. Pass retransmitted=True if its symbols were sent again, or "
            "retransmitted=False if equal values mean that one packet came twice."
        )


def _is_rounded(rows: NDArray[Any], points: NDArray[Any]) -> bool:
    """Values on a grid are short numbers, or points of the code, or come twice at two places."""
    rows = rows[np.isfinite(rows).all(1) & rows.any(1)]
    short = (abs(rows) < 1e9) & ((rows == rows.round(3)) | (rows * 256 == (rows * 256).round()))
    twice = len(rows) - len({row.tobytes() for row in rows}) > len(rows) / 16
    return bool(twice or (short | np.isin(rows, points)).all())


class History:
    """The packets of a frame that brought a second look.

    A look repeats if it is the first one at its place, or if it lies in an earlier packet that
    agrees with the new one wherever the two overlap. Single values that match prove nothing,
    since after a few hard decisions both 0 and 1 have been seen at every place.
    """

    def __init__(self) -> None:
        self.firsts: dict[int, bytes] = {}  # of the places that have several looks
        self._packets: set[Packet] = set()
        self._holders: defaultdict[Look, list[Packet]] = defaultdict(list)

    def repeats(self, packet: Packet, firsts: dict[int, bytes]) -> bool:
        """Whether all of the packet repeats, given the first look at each of its places."""

        @functools.cache
        def agrees(earlier: Packet) -> bool:
            return all(look in packet or look[0] not in firsts for look in earlier)

        return packet in self._packets or all(
            any(map(agrees, self._holders.get(look, [])[-LATEST:]))
            for look in packet
            if look[1] != firsts[look[0]]
        )

    def add(self, packet: Packet, firsts: dict[int, bytes]) -> None:
        self._packets.add(packet)
        self.firsts |= firsts
        for look in packet:
            self._holders[look].append(packet)
