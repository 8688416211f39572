"""What a release leaves in users' hands. Run with a release installed, this records its fixtures.

python tests/released.py tests/data/release_0.4.0.json
"""

import base64
import json
import pickle
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import spinal

CODE = spinal.SpinalCode(8, 2, 8)
STOPS = {"crc", "max_undetected"}
LONG = spinal.SpinalCode(32, 4, 6, schedule=spinal.Strided())


class Clipping(spinal.Channel):
    def __init__(self, level, taps):
        self.level, self.taps, self._calls = level, taps, 0

    def transmit(self, x, sigma, *, rng=None):
        self._calls += 1
        return np.minimum(x, self.level) + np.random.default_rng(rng).normal(
            0, sigma, x.shape
        ), None


@dataclass(frozen=True)
class Quantised(spinal.Rayleigh):
    step: float = 32.0

    def transmit(self, x, sigma, *, rng=None):
        y, h = super().transmit(x, sigma, rng=rng)
        return self.step * np.round(y / self.step), h


class Narrow(spinal.Decoder):
    def __init__(self, code, width):
        super().__init__(code)
        self.width, self._beam = width, spinal.BeamDecoder(code, width)

    def decode(self, y, h=None):
        return self._beam.decode(y, h)


if spinal.__version__ > "0.5.0":  # which copied such a decoder by itself
    Narrow.for_code = lambda self, code: Narrow(code, self.width)


class Asked(Narrow):
    def for_code(self, code):
        return Asked(code, self.width)


class Stated(Clipping):
    def checkpoint_state(self):
        return {"level": self.level}


class Backwards(spinal.Schedule):
    def subpasses(self, segments):
        return [[segment] for segment in reversed(range(segments))]


class Laplacian(spinal.Channel):
    def transmit(self, x, sigma, *, rng=None):
        return x + np.random.default_rng(rng).laplace(0, sigma / 2**0.5, x.shape), None

    def log_likelihood(self, y, h, x, sigma):
        return -abs(y - x) * 2**0.5 / sigma


class Sticky(spinal.BSC):
    def transmit(self, x, crossover, *, c=1, rng=None):
        return super().transmit(x, crossover, c=c, rng=rng)[0] & ~1, None


class Summing(spinal.Decoder):
    def decode(self, y):
        return spinal.BeamDecoder(self.code, 4, metric="likelihood").decode(y)


class Shadowed(spinal.Channel):
    def __init__(self, law):
        self.law = law

    def transmit(self, x, sigma, *, rng=None):
        h = self.law.ppf(np.random.default_rng(rng).random(x.shape))
        return spinal.AWGN().transmit(h * x, sigma, rng=rng)[0], h


class Uniform:
    def __init__(self, top):
        self._top = top

    def ppf(self, chance):
        return self._top * chance


def fixed(code=CODE, channel=None, **options):
    channel = channel or spinal.Rayleigh()
    return lambda **run: spinal.simulate(code, channel, 6, [0, 5], **options, **run)


def rateless(**options):
    return lambda **run: spinal.simulate_rateless(LONG, spinal.AWGN(), 10, **options, **run)


def is_new():
    """Up to 0.5.0, `ensemble_fer` knew no collisions, and a link had a genie by default."""
    return spinal.__version__ > "0.5.0"


def runs():
    """Each takes `frames`, `rng` and `checkpoint`."""
    bits = spinal.SpinalCode(8, 2, 2)
    found = {
        "ml": fixed(bit_errors=True, label="first"),
        "beam": fixed(channel=spinal.Rician(1, coherence=3), decoder=spinal.BeamDecoder(CODE, 2)),
        "bsc": lambda **run: spinal.simulate(bits, spinal.BSC(), 6, crossover=0.1, **run),
        "rateless": rateless(crc=16, candidates=2),
        "ensemble": lambda **run: spinal.ensemble_fer(
            CODE, spinal.Nakagami(2, coherence=8), 6, 10, rtol=None, **run
        ),
    }
    if spinal.__version__ == "0.1.0":
        return found
    measured = spinal.Fading([0.2, 1, 1, 1.5], coherence=4)
    found |= {
        "measured": fixed(channel=measured),
        "doppler": fixed(channel=spinal.Clarke(0.05, 1)),
        "adaptive": fixed(decoder=spinal.AdaptiveDecoder(CODE)),
        "confidence": rateless(decoder=spinal.AdaptiveDecoder(LONG), max_undetected=1e-3),
        "own channel": fixed(channel=Clipping(200, np.arange(100.0))),
        "own record": fixed(channel=Quantised(step=64)),
        "own decoder": fixed(decoder=Narrow(CODE, 2)),
        "own schedule": fixed(spinal.SpinalCode(8, 2, 8, schedule=Backwards())),
    }
    if spinal.__version__ == "0.2.0":
        return found
    spread = spinal.SpinalCode(32, 4, 6, schedule=spinal.Spread())
    tables = {"metric": "likelihood"}

    def own_link(decoder, channel, **options):
        options |= {"genie": True} if is_new() and not options.keys() & STOPS else {}
        return lambda **run: spinal.simulate_rateless(
            decoder.code, channel, 10, passes=6, decoder=decoder, **options, **run
        )

    found |= {
        "tables": fixed(channel=Laplacian(), decoder=spinal.MLDecoder(CODE, **tables)),
        "imperfect": fixed(
            channel=spinal.ImperfectCSI(spinal.Rician(1)), decoder=spinal.MLDecoder(CODE, **tables)
        ),
        "own tables": fixed(decoder=Summing(CODE, **tables), ensemble=False),
        "own bits": lambda **run: spinal.simulate(bits, Sticky(), 6, crossover=0.05, **run),
        "own law": fixed(channel=Shadowed(Uniform(3**0.5))),
        "plain frames": lambda **run: spinal.ensemble_fer(
            CODE, Laplacian(), 6, 0, rtol=None, **tables, **run
        ),
        "times": own_link(spinal.BeamDecoder(spread), spinal.AWGN(), every=[20, 24, 40]),
        "link on tables": own_link(spinal.BeamDecoder(LONG, 16, **tables), Laplacian(), crc=16),
        "sure beam": own_link(spinal.BeamDecoder(LONG, 16), spinal.AWGN(), max_undetected=0.01),
        "own link": own_link(Narrow(LONG, 16), spinal.Rayleigh(), crc=16),
        "own sure link": own_link(Summing(CODE, **tables), Laplacian(), max_undetected=0.01),
    }
    if spinal.__version__ == "0.3.0":
        return found
    sizes = spinal.SpinalCode(12, [2, 6, 4], 4, constellation="qam")
    listed = spinal.SpinalCode(8, 2, 1, constellation=[-1 + 0j, 1 + 0j])
    found |= {
        "sizes": fixed(sizes, bit_errors=True, count_nodes=True),
        "listed points": fixed(listed, spinal.Rayleigh(coherence=24)),
        "link's nodes": own_link(spinal.MLDecoder(sizes), spinal.Rician(2), count_nodes=True),
        "slow fades": own_link(spinal.BeamDecoder(spread), spinal.Rayleigh(coherence=999), every=4),
        "asked decoder": fixed(decoder=Asked(CODE, 2)),
        "stated channel": fixed(channel=Stated(200, None)),
    }
    if spinal.__version__ == "0.4.0":
        return found
    ideal = {"collisions": False} if is_new() else {}
    short = spinal.SpinalCode(16, 4, 6, 12, key=2**64 - 3, schedule=spinal.PassByPass(2))
    return found | {
        "short spines": lambda **run: spinal.ensemble_fer(
            short,
            spinal.Rayleigh(),
            3,
            [10, 30],
            rtol=None,
            **ideal,
            **run,
        ),
        "one key": fixed(short, ensemble=False, bit_errors=True),
        "own fades": own_link(spinal.BeamDecoder(LONG, 16), Quantised(coherence=999), crc=16),
        "unsure of own": fixed(channel=spinal.ImperfectCSI(Quantised(step=8), 0.02)),
    }


def record(folder):
    results = {}
    for name, run in runs().items():
        path = Path(folder, f"{name}.json")
        result = run(frames=128, rng=1, checkpoint=path)
        results[name] = {
            "columns": result.to_dict(),
            "text": repr(result),
            "pickle": base64.b64encode(pickle.dumps(result)).decode(),
            "checkpoint": json.loads(path.read_text()),
        }
    return {"version": spinal.__version__, "results": results}


if __name__ == "__main__":
    import released  # so that the pickles name this module

    with tempfile.TemporaryDirectory() as folder:
        recorded = released.record(folder)
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in recorded.items()]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
