"""What a release leaves in users' hands. Run with a release installed, this records its fixtures.

python tests/released.py tests/data/release_0.2.0.json
"""

import base64
import inspect
import json
import pickle
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import spinal

CODE = spinal.SpinalCode(8, 2, 8)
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


class Backwards(spinal.Schedule):
    def subpasses(self, segments):
        return [[segment] for segment in reversed(range(segments))]


def fixed(code=CODE, channel=None, **options):
    channel = channel or spinal.Rayleigh()
    return lambda **run: spinal.simulate(code, channel, 6, [0, 5], **options, **run)


def rateless(**options):
    return lambda **run: spinal.simulate_rateless(LONG, spinal.AWGN(), 10, **options, **run)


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
    return found | {
        "measured": fixed(channel=measured),
        "doppler": fixed(channel=spinal.Clarke(0.05, 1)),
        "adaptive": fixed(decoder=spinal.AdaptiveDecoder(CODE)),
        "confidence": rateless(decoder=spinal.AdaptiveDecoder(LONG), max_undetected=1e-3),
        "own channel": fixed(channel=Clipping(200, np.arange(100.0))),
        "own record": fixed(channel=Quantised(step=64)),
        "own decoder": fixed(decoder=Narrow(CODE, 2)),
        "own schedule": fixed(spinal.SpinalCode(8, 2, 8, schedule=Backwards())),
    }


def members(value):
    return sorted(name for name in dir(value) if name[0] != "_") if inspect.isclass(value) else []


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
    values = {name: getattr(spinal, name) for name in spinal.__all__ if name[0] != "_"}
    names = {name: [value.__module__, *members(value)] for name, value in values.items()}
    return {"version": spinal.__version__, "names": names, "results": results}


if __name__ == "__main__":
    import released  # so that the pickles name this module

    with tempfile.TemporaryDirectory() as folder:
        recorded = released.record(folder)
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in recorded.items()]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
