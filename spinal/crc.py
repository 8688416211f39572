"""Cyclic redundancy checks, which tell a receiver when to stop."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import _checks
from ._checks import Bits
from ._runtime import core
from .encoder import Message


@dataclass(frozen=True)
class CRC:
    """A cyclic redundancy check, which lets a receiver test a message.

    16 and 32 are CRC-16/X-25 and zlib's CRC-32, sent after the payload with their lowest bit first.
    6, 11 and 24 are those of 3GPP TS 38.212 (24C), and 8 is that of TS 36.212. These take the bits
    in order from a zero register, and send the highest coefficient first.

    Args:
        width: 6, 8, 11, 16, 24 or 32 bits.

    Raises:
        ValueError: For any other width.

    Example:
        >>> import numpy as np
        >>> from spinal import CRC
        >>> np.packbits(CRC(16).append(b"123456789"), bitorder="little")[-2:].tobytes().hex()
        '6e90'
    """

    width: int = 16

    def __post_init__(self) -> None:
        _checks.assign(self, width=_checks.listed("crc", self.width, (6, 8, 11, 16, 24, 32)))

    def append(self, payload: Message) -> Bits:
        """The payload's bits followed by their CRC.

        Args:
            payload: Bytes, or bits on the last axis of an array.

        Returns:
            An array that is `width` bits longer.
        """
        bits = _checks.bits("payload", payload)
        sealed = np.zeros((*bits.shape[:-1], bits.shape[-1] + self.width), np.uint8)
        sealed[..., : -self.width] = bits
        core.seal_messages(sealed.reshape(-1, sealed.shape[-1]), self.width)
        return sealed

    def check(self, message: Message) -> NDArray[np.bool_]:
        """Whether each message ends with the CRC of the bits before.

        Args:
            message: Bytes, or bits on the last axis of an array.

        Returns:
            A boolean for each message.

        Raises:
            ValueError: If a message is shorter than the CRC.
        """
        bits = _checks.bits("message", message)
        if bits.shape[-1] < self.width:
            raise ValueError(f"message must have at least {self.width} bits, not {bits.shape[-1]}")
        return np.asarray((self.append(bits[..., : -self.width]) == bits).all(-1))[()]


def crc_for(n: int, crc: CRC | int) -> CRC:
    """Check that a message of `n` bits has room for a payload beside its CRC."""
    crc = crc if isinstance(crc, CRC) else CRC(crc)
    if n <= crc.width:
        raise ValueError(f"n must exceed the CRC's {crc.width} bits to carry a payload, not be {n}")
    return crc
