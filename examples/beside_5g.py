"""A Spinal link beside 5G's LDPC code with incremental redundancy: python beside_5g.py

The LDPC curve is read from data/ldpc_5g.json. With --measure it is measured again, which needs
`pip install sionna-no-rt` and takes about five minutes.
"""

import functools
import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spinal

DATA = Path(__file__).with_name("data") / "ldpc_5g.json"
PAYLOAD, EVERY, LIMIT = 240, 8, 2400  # bits, and symbols
SNR_DB = [0, 5, 10, 15, 20]
CHANNELS = {"AWGN": spinal.AWGN(), "Rayleigh, fades of 64 symbols": spinal.Rayleigh(coherence=64)}
LOOKS = {"zorder": 3}, {"marker": "o", "ms": 8, "mfc": "none", "ls": ":"}
METHOD = (
    "5G NR LDPC for 240 bits of payload and 16 for a CRC, with 50 iterations of belief propagation "
    "on exact LLRs. Its rate-1/5 codeword is sent in order, and then repeated with soft combining. "
    "The receiver tries every 8 symbols, stops on the true message, and gives up after 2400. For "
    "each mean SNR, trials of 60 frames choose the QAM, and whether the first symbols go through "
    "5G's bit interleaver. The rate is then measured on fresh frames, with its standard error."
)


def ldpc_symbols(
    channel: spinal.Channel, snr_db: float, bits: int, interleaved: bool, frames: int, seed: int
) -> np.ndarray:
    """The symbols that each frame needs with `bits` bits a symbol, or infinity."""
    import torch
    from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
    from sionna.phy.mapping import Demapper, Mapper

    rng, k = np.random.default_rng(seed), PAYLOAD + 16
    encoder = LDPC5GEncoder(k, 5 * k)
    # A decoder for only the bits that have been sent is faster, and gives the same messages.
    decoder_for = functools.cache(lambda n: LDPC5GDecoder(LDPC5GEncoder(k, n), num_iter=50))
    message = torch.tensor(rng.integers(2, size=(frames, k)), dtype=torch.float32)
    order = np.arange(LIMIT * bits) % (5 * k)
    if interleaved:  # over the symbols that capacity asks for: the first bits get the safest places
        first = bits * int(k / channel.capacity(snr_db, is_complex=True))
        order[:first] = order[:first].reshape(bits, -1).T.ravel()
    codeword = encoder(message)
    x, sigma = Mapper("qam", bits)(codeword[:, order]).numpy(), 10 ** (-snr_db / 20)
    y, h = channel.transmit(x, sigma, rng=rng)
    noise = torch.tensor(sigma**2 / abs(h) ** 2, dtype=torch.float32)
    heard, demapper = torch.tensor(y / h, dtype=torch.complex64), Demapper("app", "qam", bits)
    needed, llr = np.full(frames, np.inf), torch.zeros(frames, 5 * k)
    for end in range(EVERY, LIMIT + 1, EVERY):
        new = slice(end - EVERY, end)
        places = torch.tensor(order[bits * new.start : bits * end])
        llr.index_add_(1, places, demapper(heard[:, new], noise[:, new]))
        # With ten bits too little information, at most one attempt in 1000 could succeed.
        bits_heard = (1 - torch.nn.functional.softplus((1 - 2 * codeword) * llr) / np.log(2)).sum(1)
        if len(rows := np.flatnonzero(np.isinf(needed) & (bits_heard.numpy() > k - 10))):
            n = max(int(order[: bits * end].max()) // 64 * 64 + 64, 320)
            needed[rows[(decoder_for(n)(llr[rows, :n]) == message[rows]).all(1).numpy()]] = end
        if np.isfinite(needed).all():
            break
    return needed


def rate_of(needed: np.ndarray) -> tuple[float, float]:
    bits, symbols = PAYLOAD * np.isfinite(needed), np.minimum(needed, LIMIT)
    rate = bits.sum() / symbols.sum()
    return rate, np.std(bits - rate * symbols, ddof=1) / symbols.mean() / len(needed) ** 0.5


def measure(frames: int = 300) -> None:
    from importlib.metadata import version

    curves = {name: [] for name in CHANNELS}
    for name, channel in CHANNELS.items():
        for snr_db in SNR_DB:
            capacity = channel.capacity(snr_db, is_complex=True)
            sizes = [bits for bits in (2, 4, 6, 8, 10) if bits > capacity][:2]
            sizes = [sizes[0] - 2, *sizes] if sizes[0] - 2 > 0.75 * capacity else sizes
            ways = [(bits, each) for bits in sizes for each in (False, True)[: 1 + (bits > 2)]]
            way = max(ways, key=lambda way: rate_of(ldpc_symbols(channel, snr_db, *way, 60, 1)))
            rate, error = rate_of(ldpc_symbols(channel, snr_db, *way, frames, 2))
            point = {"snr_db": snr_db, "qam": 2 ** way[0], "interleaved": way[1], "frames": frames}
            curves[name].append(
                point | {"rate": round(float(rate), 4), "stderr": round(float(error), 4)}
            )
            print(name, curves[name][-1], flush=True)
    saved = {"by": f"Sionna {version('sionna-no-rt')}", "method": METHOD, "curves": curves}
    DATA.write_text(json.dumps(saved, indent=1) + "\n")


def links() -> dict[str, dict]:
    """The first pays for a CRC, as the LDPC code does. The other accepts one wrong frame in 1e4."""
    found = {}
    for name, n, stop in (
        ("Spinal, CRC-16", PAYLOAD + 16, {"crc": 16}),
        ("Spinal, no CRC, 1e-4 wrong", PAYLOAD, {"max_undetected": 1e-4}),
    ):
        schedule = spinal.Spread(3 if "crc" in stop else None)
        code = spinal.SpinalCode(n, 4, 10, constellation="qam", schedule=schedule)
        decoder = spinal.AdaptiveDecoder(code, max_width=4096)
        found[name] = {"code": code, "decoder": decoder, "label": name, **stop}
    return found


def draw(frames: int = 2000) -> np.ndarray:
    run = {"snr_db": SNR_DB, "frames": frames, "every": EVERY, "symbols": LIMIT, "rng": 1}
    rival = json.loads(DATA.read_text())["curves"]
    axes = plt.figure(figsize=(9, 4), layout="constrained").subplots(1, 2, sharey=True)
    for ax, (name, channel) in zip(axes, CHANNELS.items(), strict=True):
        rate, error = (
            np.array([point[key] for point in rival[name]]) for key in ("rate", "stderr")
        )
        style = {"fmt": "s", "color": "C3", "ms": 4, "mfc": "none", "capsize": 2}
        ax.errorbar(SNR_DB, rate, 1.96 * error, label="5G LDPC, CRC-16", **style)
        print(f"{name}: our lead over the LDPC code in percent, with its 95% interval")
        for link, look in zip(links().values(), LOOKS, strict=True):
            ours = spinal.simulate_rateless(channel=channel, **link, **run)
            ours.plot(ax, **look).set_title(name)
            own = np.diff(ours.interval(), axis=0)[0] / 2
            half = 100 * np.hypot(own / ours.rate, 1.96 * error / rate)
            lead = 100 * (ours.rate / rate - 1)
            print(f"  {ours.label}: {lead.round(1)} +- {half.round(1)}, {ours.undetected} wrong")
        ax.label_outer()
    return axes


if __name__ == "__main__":
    if "--measure" in sys.argv:
        measure()
    draw()[0].figure.savefig("beside_5g.png", dpi=130)
