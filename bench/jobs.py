"""The one list of jobs. Each maps a `Setting` to a `Job`, whose answer is checked."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import makers as m
import numpy as np
from makers import AWGN, LONG, PAPER, RAYLEIGH, Job, Setting
from scipy import stats

import spinal
from spinal import AdaptiveDecoder, BeamDecoder, ImperfectCSI, MLDecoder, SpinalCode

Jobs = dict[str, Callable[[Setting], Job]]


class Own(spinal.Channel):
    """Rayleigh fading, with about the cheapest likelihood that a user can write."""

    def transmit(self, x: Any, sigma: float, *, rng: Any = None) -> Any:
        h = rng.rayleigh(2**-0.5, x.shape)
        return h * x + sigma * rng.standard_normal(x.shape), h

    def log_likelihood(self, y: Any, h: Any, x: Any, sigma: float) -> Any:
        return -((y - h * x) ** 2) / (2 * sigma**2)


class SafeOwn(Own):
    thread_safe = True


class Mixing(spinal.Channel):
    """The same law, through a product of matrices."""

    def transmit(self, x: Any, sigma: float, *, rng: Any = None) -> Any:
        turn = np.linalg.qr(rng.standard_normal((x.shape[-1],) * 2))[0]
        h = rng.rayleigh(2**-0.5, x.shape)
        return h * x + sigma * rng.standard_normal(x.shape) @ turn, h


@dataclass(frozen=True)
class OwnDecoder(spinal.Decoder):
    def decode(self, y: Any, h: Any = None) -> Any:
        messages = np.arange(256)[:, None] >> np.arange(8) & 1
        x = spinal.Encoder(self.code).encode(messages, symbols=y.shape[-1])
        return messages[((h * h) @ (x * x).T - 2 * (y * h) @ x.T).argmin(-1)]


class SafeDecoder(OwnDecoder):
    thread_safe = True


def best(n: int, width: int) -> AdaptiveDecoder:
    """The receiver that docs/rateless.md recommends, with SURE."""
    code = SpinalCode(n, 4, 8, constellation="gaussian", schedule=spinal.Spread())
    return AdaptiveDecoder(code, max_width=width)


def job(maker: Callable[..., Job], *args: Any, **options: Any) -> Callable[..., Job]:
    return lambda s, **more: maker(s, *args, **options, **more)


def short(calls: int, maker: Callable[..., Job], *args: Any, **options: Any) -> Any:
    return lambda s: m.repeated(s, calls, maker(Setting(s.threads), *args, **options))


SURE = {"every": 1, "max_undetected": 1e-3}
TAILED, SMALL = replace(LONG, schedule=spinal.PassByPass(3)), SpinalCode(32, 4, 6)
NARROW, SHORT = replace(TAILED, n=128), replace(TAILED, n=64, v=64)
STRIDED = BeamDecoder(replace(LONG, schedule=spinal.Strided()))
CURVE, CLARKE, UNSURE = np.arange(0, 31, 2.5), spinal.Clarke(0.05), ImperfectCSI(RAYLEIGH, 0.01)
FER = {0: 0.36, 10: 8.5e-3, 20: 4.5e-5}  # of the paper's job
BY_TABLE = {"decoder": MLDecoder(PAPER, metric="likelihood")}
LAWS = {
    "Nakagami m=1.7": (spinal.Nakagami(1.7), 1.2e-5),
    "Rician K=1": (spinal.Rician(1), 3.5e-5),
    "Weibull law": (spinal.Fading(stats.weibull_min(1.5)), 1.7e-4),
    "Clarke": (spinal.Clarke(), 1.4e-3),
    "ImperfectCSI": (UNSURE, 2.1e-3),
    "own channel": (Own(), FER[20]),
}

# These take a few tenths of a second on one thread.
ONE_CORE: Jobs = {
    **{f"paper at {db} dB": job(m.simulation, db, 5e6, FER[db]) for db in FER},
    **{f"NumPy at {db} dB": job(m.numpy_simulation, db, FER[db]) for db in FER},
    **{f"paper, {name}": job(m.simulation, 20, 1e6, f, channel=c) for name, (c, f) in LAWS.items()},
    "paper, checkpoint": job(m.simulation, 10, 2e7, FER[10], checkpoint="run.json"),
    "drawing alone": m.drawing,
    "encoder": m.encoding,
    **{f"ML, {way}": job(m.ml_decoding, way) for way in ("pruned", "exhaustive", "NumPy")},
    "ML, one frame a call": short(20_000, m.ml_decoding, frames=1),
    "beam": m.beam,
    "beam, n=2560": job(m.beam, replace(LONG, n=2560)),
    **{f"beam, width {width}": job(m.beam, width=width) for width in (1, 4, 16, 64, 2560)},
    **{
        f"narrow, width {width}": job(
            m.searched, BeamDecoder(NARROW, width), 9, 2e6 / (width + 4), fer
        )
        for width, fer in {1: 0.94, 4: 0.091, 16: 2e-3, 32: 4e-4, 64: 2e-4}.items()
    },
    **{f"beam, {way}": job(m.beam, way=way) for way in ("soft", "table")},
    "beam, table at c=8": job(m.beam, replace(LONG, c=8), way="table"),
    "beam, list for k": lambda s: m.beam(s, replace(LONG, k=[5, 4, 3, 4] * 16)),
    "Receiver": m.receiving,
    "Tree": m.one_node,
    "bound": m.bound,
    "bound, literal sum": job(m.bound, literal=True),
    "true rate at 40 dB": job(m.true_rate, PAPER, RAYLEIGH, 6, 40, fer=1.2e-10),
    "link with a beam": job(m.link, STRIDED, 10, 400, 1.41, crc=16),
}
for name, values in {
    "k": (1, 8),
    "c": (1, 16),
    "v": (64,),
    "hash": ("lookup3", "one_at_a_time"),
    "constellation": ("gaussian", "qam"),
}.items():
    for value in values:
        n = {"n": 64 * value} if name == "k" else {}
        ONE_CORE[f"beam, {name}={value}"] = job(m.beam, replace(LONG, **{name: value}, **n))

# These take two seconds or more on one thread, but for the short calls.
MANY_CORES: Jobs = {
    "one point": job(m.simulation, 10, 7e7, FER[10]),
    "curve": job(m.simulation, CURVE, 5e6, FER[0]),
    "curve, max_errors": job(m.simulation, CURVE[:11], 3e7, FER[0], max_errors=300),
    "curve, bit_errors": job(m.simulation, CURVE[:4], 3e6, FER[0], bit_errors=True),
    "curve, exact ML at n=32": job(
        m.searched, MLDecoder(SMALL), [6, 8, 10, 12], 3e6, 0.72, channel=RAYLEIGH, max_errors=3e5
    ),
    "curve, beam": job(m.searched, BeamDecoder(TAILED), [6, 7, 8], 2e4, 0.21, max_errors=100),
    "adaptive near capacity": job(m.searched, AdaptiveDecoder(TAILED), 6, 1000, 0.062),
    "link, n=64": job(m.link, best(64, 4096), [0, 5, 10, 15], 1000, 0.41, **SURE),
    "link, n=256, 200 frames": job(m.link, best(256, 65536), 10, 200, 1.59, **SURE),
    "link, n=256, 100 a point": job(m.link, best(256, 4096), CURVE[:9], 100, 0.42, **SURE),
    "true rate, curve": job(m.true_rate, PAPER, RAYLEIGH, 6, CURVE, fer=FER[0], rtol=0.012),
    "true rate, n=256": job(m.true_rate, TAILED, AWGN, 4, [6, 7], fer=0.062, rtol=0.03),
    "true rate, short": job(m.true_rate, PAPER, RAYLEIGH, 6, CURVE[::2], fer=FER[0], rtol=0.03),
    "rare errors": job(m.true_rate, SHORT, RAYLEIGH, 4, 21, fer=1.1e-8, rtol=0.015, width=16),
    "reproduce": m.reproducing,
    "Clarke": job(m.simulation, 10, 4e6, 0.014, channel=CLARKE),
    "Clarke, beam": job(m.searched, BeamDecoder(TAILED), 12, 16_000, 0.03, channel=CLARKE),
    "Clarke, link": job(m.link, best(64, 1024), 10, 4000, 1.2, channel=CLARKE, **SURE),
    "ImperfectCSI": job(m.simulation, 10, 4e6, 0.016, channel=UNSURE),
    "ImperfectCSI, likelihood": job(m.simulation, 10, 60_000, 0.013, channel=UNSURE, **BY_TABLE),
    "ImperfectCSI, beam": job(
        m.searched, BeamDecoder(SHORT, metric="likelihood"), 9, 15_000, 0.064, channel=UNSURE
    ),
    "thread-safe channel": job(m.simulation, 10, 4e6, FER[10], channel=SafeOwn()),
    "thread-safe likelihood": job(m.simulation, 10, 2e5, FER[10], channel=SafeOwn(), **BY_TABLE),
    "thread-safe decoder": job(
        m.simulation, 10, 1e6, 6.4e-3, decoder=SafeDecoder(PAPER), ensemble=False
    ),
    "other channel": job(m.simulation, 10, 4e6, FER[10], channel=Own()),
    "other channel, matrices": job(m.simulation, 10, 4e6, FER[10], channel=Mixing()),
    "other channel, beam": job(m.searched, BeamDecoder(TAILED), 12, 16_000, 3e-4, channel=Own()),
    "other decoder": job(m.simulation, 10, 1e6, 6.4e-3, decoder=OwnDecoder(PAPER), ensemble=False),
    **{
        f"short, {frames} frames": short(calls, m.simulation, 10, frames, FER[10])
        for frames, calls in ((1000, 1000), (10**5, 100), (300_000, 40))
    },
    "short, link": short(100, m.link, best(64, 4096), 10, 10, 1.5, **SURE),
    "short, Clarke": short(100, m.simulation, 10, 5000, 0.014, channel=CLARKE),
}

# The GPU's jobs, which are measured beside the same on every core.
FADES = {RAYLEIGH: FER, spinal.Nakagami(2): {0: 0.31, 10: 4.2e-3, 20: 1.5e-5}}
FADES[spinal.Rician(1)] = {0: 0.34, 10: 6.7e-3, 20: 3.4e-5}
ON_GPU: dict[str, Callable[..., Job]] = {
    **{
        f"{channel.label} at {db} dB": job(m.simulation, db, 1e9, fer, channel=channel)
        for channel, rates in FADES.items()
        for db, fer in rates.items()
    },
    **{
        f"width {width}": job(m.searched, BeamDecoder(LONG, width), 8, 1e8 / width, 0.21)
        for width in (16, 256, 4096)
    },
    **{
        f"{points} points": job(
            m.searched,
            BeamDecoder(replace(LONG, c=8, constellation=points)),
            8,
            4e5,
            fer,
            channel=RAYLEIGH,
        )
        for points, fer in (("gaussian", 0.57), ("qam", 0.04))
    },
    "exact ML at n=32": job(m.searched, MLDecoder(replace(TAILED, n=32)), 9.3, 3e7, 1e-4),
}
JOBS = ONE_CORE | MANY_CORES
if os.environ.get("SPINAL_GPU") == "1":
    for device in "cuda", "cpu":
        MANY_CORES |= {
            f"{device}: {name}": partial(it, device=device) for name, it in ON_GPU.items()
        }
    JOBS |= MANY_CORES

# The manual's ratios: each job's speed over that of another.
BESIDE = [
    *((f"paper at {db} dB", f"NumPy at {db} dB") for db in FER),
    ("ML, pruned", "ML, NumPy"),
    ("bound", "bound, literal sum"),
    ("drawing alone", "paper at 20 dB"),
    *(("paper at 20 dB", f"paper, {name}") for name in LAWS),
    ("paper at 10 dB", "paper, checkpoint"),
    ("ML, pruned", "ML, one frame a call"),
    *(("beam", name) for name in ONE_CORE if name.startswith("beam, ")),
]


def chosen(jobs: Jobs, words: list[str]) -> list[str]:
    return [name for name in jobs if not words or any(word in name for word in words)]
