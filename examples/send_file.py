"""Send a file in frames through slow Rayleigh fading: python send_file.py FILE [SNR_DB]"""

import sys
from pathlib import Path

import spinal

CODE = spinal.SpinalCode(n=256, k=4, c=6, schedule=spinal.Strided(tail=2))
CHANNEL = spinal.Rayleigh(coherence=24)  # a fade outlasts a burst
PAYLOAD = 28  # bytes in a frame, beside a 32-bit CRC
BURST = 16  # symbols between attempts to decode
LIMIT = 100 * CODE.symbols_per_pass


def send(data: bytes, snr_db: float) -> tuple[bytes, int]:
    """The bytes received, and the number of symbols that it took."""
    encoder, receiver = spinal.Encoder(CODE), spinal.Receiver(CODE, crc=32)
    sigma = spinal.noise_sigma(CODE, CHANNEL, snr_db)
    link = CHANNEL.open(rng=1)  # continues the fades from burst to burst, and frame to frame
    stream = len(data).to_bytes(8, "little") + data  # the length tells data from padding
    received, symbols = bytearray(), 0
    for at in range(0, len(stream), PAYLOAD):
        message = receiver.crc.append(stream[at : at + PAYLOAD].ljust(PAYLOAD, b"\0"))
        receiver.reset()
        while receiver.symbols < LIMIT:
            x = encoder.encode(message, symbols=BURST, start=receiver.symbols)
            receiver.feed(*link.transmit(x, sigma))
            if attempt := receiver.decode():
                break
        else:
            sys.exit(f"gave up on the frame at byte {at} after {receiver.symbols} symbols")
        received += attempt.data
        symbols += attempt.symbols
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
