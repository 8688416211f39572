"""Send a file in packets that are lost, shuffled and repeated: python send_file.py FILE [SNR_DB]

Each frame of the file is one message with a CRC. A packet says which frame its symbols belong to
and where they stand in its stream. Only that header must arrive without errors.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import spinal

CODE = spinal.SpinalCode(n=256, k=4, c=6, schedule=spinal.Spread(tail=2))
CHANNEL = spinal.Rayleigh(coherence=24)  # a fade outlasts a packet
PAYLOAD = 28  # bytes in a frame, beside a 32-bit CRC
PACKET = 16  # symbols
LOST, REPEATED, DELAYED = 0.2, 0.1, 0.3  # the chances for each packet
LIMIT = 100 * CODE.symbols_per_pass


class Packet(NamedTuple):
    frame: int
    at: int
    y: NDArray
    h: NDArray


class Network:
    """A fading channel, followed by a queue that mistreats packets."""

    def __init__(self, snr_db: float) -> None:
        self.rng, self.link = np.random.default_rng(1), CHANNEL.open(rng=2)
        self.sigma = spinal.noise_sigma(CODE, CHANNEL, snr_db)
        self.queue: list[Packet] = []

    def carry(self, frame: int, at: int, x: NDArray) -> list[Packet]:
        """Send one packet, and return those that arrive meanwhile."""
        packet = Packet(frame, at, *self.link.transmit(x, self.sigma))
        if self.rng.random() >= LOST:
            self.queue += [packet] * (2 if self.rng.random() < REPEATED else 1)
        self.rng.shuffle(self.queue)
        late = self.rng.binomial(len(self.queue), DELAYED)
        self.queue, arrived = self.queue[:late], self.queue[late:]
        return arrived


def send(data: bytes, snr_db: float) -> tuple[bytes, int]:
    """The bytes received, and the number of symbols that it took."""
    encoder, receiver = spinal.Encoder(CODE), spinal.Receiver(CODE, crc=32)
    stream = len(data).to_bytes(8, "little") + data  # the length tells data from padding
    network, received, symbols = Network(snr_db), bytearray(), 0
    for frame, start in enumerate(range(0, len(stream), PAYLOAD)):
        message = receiver.crc.append(stream[start : start + PAYLOAD].ljust(PAYLOAD, b"\0"))
        receiver.reset()
        for at in range(0, LIMIT, PACKET):
            x = encoder.encode(message, symbols=PACKET, start=at)
            for packet in network.carry(frame, at, x):
                if packet.frame == frame:  # the others are stragglers of finished frames
                    receiver.feed(packet.y, packet.h, at=packet.at)
            if attempt := receiver.decode():
                break
        else:
            sys.exit(f"gave up on frame {frame} after {LIMIT} symbols")
        received += attempt.data
        symbols += at + PACKET
    return bytes(received[8:][: int.from_bytes(received[:8], "little")]), symbols


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    sent = Path(sys.argv[1]).read_bytes()
    snr_db = float(sys.argv[2]) if len(sys.argv) == 3 else 10.0
    copy, symbols = send(sent, snr_db)
    print(
        f"{len(copy)} bytes came {'intact' if copy == sent else 'DAMAGED'} in {symbols} symbols: "
        f"{8 * len(copy) / symbols:.2f} bits a symbol, capacity {CHANNEL.capacity(snr_db):.2f}"
    )
