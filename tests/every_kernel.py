"""Calls every function of the core, and prints what comes out. Each build must print the same."""

import hashlib
from functools import partial

import numpy as np

from spinal import (
    AWGN,
    BSC,
    CRC,
    AdaptiveDecoder,
    BeamDecoder,
    Clarke,
    Encoder,
    Fading,
    ImperfectCSI,
    Limits,
    MLDecoder,
    Nakagami,
    Rayleigh,
    Receiver,
    Rician,
    SpinalCode,
    Strided,
    Tree,
    UpperBound,
    ensemble_fer,
    failed_frames,
    llr_table,
    noise_sigma,
    simulate,
    simulate_rateless,
)
from spinal._runtime import core
from spinal.simulation._routes.sources import CoreFrames

digest = hashlib.sha256()
uncalled = {name for name, item in vars(core).items() if type(item) is type(core.encode)}


def recorded(name, function, *args, **options):
    uncalled.discard(name)
    return function(*args, **options)


for name in sorted(uncalled):
    setattr(core, name, partial(recorded, name, getattr(core, name)))

laws = Nakagami(0.7), Nakagami(2.5), Rician(1), Fading([0, 1, 1.5, 2.25], coherence=2)


def show(result):
    print(result.to_dict())


for number, options in enumerate(
    [
        {},
        {"v": 64},
        {"v": 9},
        {"hash": "lookup3"},
        {"hash": "one_at_a_time"},
        {"constellation": "qam"},
        {"constellation": "gaussian", "schedule": Strided()},
        {"constellation": np.exp(1j * np.arange(32))},
    ]
):
    code = SpinalCode(12, 1 + number % 4, 5, **options)
    for channel in AWGN(), Rayleigh(coherence=3), *laws:
        link = {"code": code, "channel": channel, "snr_db": [0, 9], "rng": number}
        show(simulate(**link, passes=3, frames=1003, bit_errors=True))
        show(simulate(**link, passes=9, frames=1003))
        show(simulate(**link, passes=2, frames=21, count_nodes=True))
        show(simulate(**link, passes=3, frames=99, decoder=BeamDecoder(code, 3, 2)))
        show(simulate_rateless(**link, frames=21, decoder=BeamDecoder(code, 21), genie=True))
        show(ensemble_fer(**link, passes=2, frames=70))
        narrow = AdaptiveDecoder(code, 0.1, 5)
        show(simulate(**link, passes=2, frames=45, decoder=narrow, bit_errors=True))
        show(simulate_rateless(**link, frames=9, decoder=narrow, max_undetected=0.1))
    decoder = BeamDecoder(code, 2 + 9 * number, 1 + number % 2) if number % 3 else narrow
    channel = Rayleigh(coherence=1 + number % 3)
    show(ensemble_fer(code, channel, 3, 12, frames=333, decoder=decoder, rng=1))
    show(simulate(code, ImperfectCSI(Clarke()), 3, 5, frames=1003, rng=1))
    matched = BeamDecoder(code, 1 + 9 * number, metric="likelihood")
    unsure = ImperfectCSI(Rician(1) if number == 7 else Rayleigh())
    show(simulate(code, unsure, 3, 9, frames=99, decoder=matched, rng=1))
    x = Encoder(code).encode(np.random.default_rng(1).integers(2, size=(37, 12)), 3)
    y, h = Rayleigh().transmit(x, code.variance**0.5, rng=1)
    digest.update(x.tobytes() + MLDecoder(code).decode(y, h).tobytes())
    digest.update(BeamDecoder(code, 1 + 9 * number).decode(y, h).tobytes())
code = SpinalCode(120, 4, 2)
show(simulate_rateless(code, BSC(), crossover=0.05, frames=19, crc=16, rng=1))
show(simulate(SpinalCode(8, 2, 2), BSC(), 4, crossover=0.1, frames=999, rng=1))
show(ensemble_fer(code, BSC(), 4, crossover=0.05, frames=70, rng=1))
show(ensemble_fer(code, BSC(), 5, crossover=0.01, frames=333, decoder=BeamDecoder(code, 5), rng=1))
y = np.random.default_rng(1).normal(size=(3, 100))
digest.update(BeamDecoder(code, 700).candidates(y, count=900).bits.tobytes())
show(simulate_rateless(code, BSC(), crossover=0.05, frames=5, max_undetected=0.1, rng=1))
ring = np.exp(1j * np.arange(512)) * np.arange(512)
for c, points in (6, "uniform"), (12, "uniform"), (8, "gaussian"), (15, "qam"), (9, ring):
    code = SpinalCode(60, 3, c, v=4 * c, constellation=points)
    x = Encoder(code).encode(np.random.default_rng(1).integers(2, size=(9, 60)), symbols=53)
    for snr_db in 9, 30:
        sigma = noise_sigma(code, Rayleigh(), snr_db)
        y, h = Rayleigh().transmit(x, sigma, rng=1)
        for decoder in AdaptiveDecoder(code, max_width=300), BeamDecoder(code, 5, 2):
            for values in vars(decoder.soft_decode(y, h, sigma=sigma)).values():
                digest.update(values.tobytes())
for c, points in (6, "uniform"), (8, "gaussian"), (6, "qam"):
    code = SpinalCode(64, 4, c, constellation=points, schedule=Strided(3))
    wide, link = AdaptiveDecoder(code, max_width=1024), {"snr_db": 2, "frames": 9, "rng": 1}
    show(simulate(code, AWGN(), 6, 9, frames=9, rng=1, count_nodes=True))
    link["count_nodes"] = True
    show(simulate(code, AWGN(), 5, decoder=wide, bit_errors=True, **link))
    show(simulate_rateless(code, Rayleigh(), decoder=wide, max_undetected=1e-3, **link))
    y = Encoder(code).encode(np.ones((3, 64)), 4)
    y = AWGN().transmit(y, sigma := noise_sigma(code, AWGN(), 3), rng=1)[0]
    for decoder in wide, BeamDecoder(code, 40), BeamDecoder(code, 1024):
        for values in vars(decoder.soft_decode(y, sigma=sigma)).values():
            digest.update(values.tobytes())

# The baseline has no sieve, so these also show that the sieve changes nothing.
rng = np.random.default_rng(1)
for c, points in (2, "qam"), (4, "uniform"), (6, "uniform"), (7, "qam"), (9, "gaussian"):
    code = SpinalCode(64, 4, c, constellation=points)
    rough = np.where(rng.random((4, 48, 2**c)) < 0.05, -np.inf, rng.random((4, 48, 2**c)))
    rough[..., 0] = 0.5
    for table in rough, llr_table(code, rng.normal(0, 2, (4, 48 * c))):
        beam = BeamDecoder(code, metric="likelihood")
        adaptive = AdaptiveDecoder(code, 0.01, 512, metric="likelihood")
        wide, soft = beam.soft_decode(table), adaptive.soft_decode(table)
        for part in beam.decode(table), wide.llr, soft.llr, soft.evidence:
            digest.update(part.tobytes())

    # A batch of a small code goes through the codebook, which alone may fuse arithmetic.
    code = SpinalCode(10, 1 + c % 2, c, constellation=points)
    x = Encoder(code).encode(rng.integers(2, size=(333, 10)), 3)
    digest.update(
        MLDecoder(code).decode(*Rayleigh().transmit(x, code.variance**0.5, rng=1)).tobytes()
    )
    digest.update(Tree(code).symbols(Tree(code).children(np.arange(37)), 9).tobytes())
    show(ensemble_fer(code, Clarke(), 3, 0, frames=70, rng=1))
    digest.update(failed_frames(simulate(code, Rayleigh(), 1, 0, 99, rng=1))[0].y.tobytes())

digest.update(
    UpperBound(SpinalCode(8, 2, 11, constellation="gaussian"), Rayleigh(), 6)(9).tobytes()
)
digest.update(Limits(SpinalCode(8, 2, 9, constellation=ring), AWGN()).capacity(9).tobytes())
digest.update(
    core.normals_from_words(*rng.integers(2**32, size=(2, 64), dtype=np.uint32)).tobytes()
)
sized = SpinalCode(30, [7, 5, 1, 4, 6, 2, 3, 2], 6)
for decoder in MLDecoder(sized), BeamDecoder(sized, 100), AdaptiveDecoder(sized, max_width=300):
    found = simulate(sized, Rayleigh(), 4, 8, 40, decoder=decoder, bit_errors=True, rng=1)
    digest.update(found.segment_errors.tobytes())
receiver = Receiver(code := SpinalCode(40, 4, 6), crc=16)
receiver.feed(Encoder(code).encode(CRC().append(b"abc"), 2))
paced = Receiver(code, AdaptiveDecoder(code), sigma=9.0, crc=16)
for value in Encoder(code).encode(CRC().append(b"abc"), 3) + rng.normal(0, 9, 30):
    paced.feed(value)
    digest.update(repr(paced.decode()).encode())
source = CoreFrames(simulate(sized, Rician(1), 4, 8, 1).experiment, 8, 1).source
digest.update(
    repr(core.describe(source)["constants"]).encode() + core.sent_costs(source, 3, 20).tobytes()
)
print(receiver.decode().data, digest.hexdigest())
# Two are bound on import, and a crew starts only for work that lasts.
described = {"build_info", "compiler", "instruction_sets", "openmp_cores"}
print("not called:", sorted(uncalled - described - {"codebook", "crew", "forget_team"}))
