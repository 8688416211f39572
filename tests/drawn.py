"""Whole experiments, drawn from every option. A seed gives one, and its twins differ in one option.

Run as a script, it prints the answers for some seeds, each from a process that did nothing else.
"""

import json
import multiprocessing
import sys
import warnings
import zlib
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from own_channels import Impulsive, Scaled, Steps
from support import simulate_link

import spinal
from spinal.results.schema import point_to_json

OPTIONS = ["sizes", "c", "points", "complex", "hash", "key", "schedule", "channel", "shape"]
OPTIONS += ["coherence", "omega", "level", "decoder", "metric", "stop", "every", "passes"]


class Wrapper(spinal.Decoder):
    """A user's decoder that only asks a built-in one."""

    def __init__(self, inner):
        super().__init__(inner.code, metric=inner.metric)
        self.inner = inner

    max_candidates = property(lambda self: self.inner.max_candidates)

    def for_code(self, code):
        return Wrapper(self.inner.for_code(code))

    def decode(self, y, h=None, sigma=None, crossover=None):
        return self.inner.decode(y, h, sigma=sigma, crossover=crossover)

    def candidates(self, y, h=None, *, count, sigma=None, crossover=None):
        return self.inner.candidates(y, h, count=count, sigma=sigma, crossover=crossover)


@dataclass(frozen=True)
class Drawn:
    seed: int
    redrawn: str = ""  # the option in which this is a twin

    def rng(self, option):
        return np.random.default_rng([self.seed, zlib.crc32(option.encode())])

    def pick(self, option, choices):
        at = int(self.rng(option).integers(len(choices))) + (option == self.redrawn)
        return choices[at % len(choices)]

    @property
    def stop(self):
        """None for a fixed length, or else the options of a link."""
        limit = {"max_undetected": 10 ** -self.rng("limit").uniform(1, 12)}
        crc = {"crc": 16, "candidates": self.pick("candidates", [1, 2])}
        return self.pick("stop", [None, None, {}, crc, limit, limit, limit | {"crc": 16}])

    @property
    def is_binary(self):
        return self.pick("binary", [False] * 5 + [True])

    @property
    def code(self):
        rng, k = self.rng("k"), self.pick("sizes", [1, 2, 3, 4, None, None])
        least = self.pick("n", [4, 8, 12]) + (self.stop or {}).get("crc", 0)
        sizes = [k or int(rng.integers(1, 7))]
        while sum(sizes) < least:
            sizes.append(k or int(rng.integers(1, 7)))
        c = self.pick("c", [1, 2, 3, 4, 6])
        line = np.arange(2**c) ** 1.5 - 2 ** (1.5 * c - 1)
        listed = line + self.pick("complex", [0, 0j])
        ring = np.exp(2j * np.pi * np.arange(2**c) / 2**c)
        points = self.pick("points", ["uniform", "gaussian", "qam", listed, listed, ring])
        name, v = self.pick(
            "hash", [("pairwise", 32), ("pairwise", 64), ("lookup3", 32), ("one_at_a_time", 20)]
        )
        schedules = [None, spinal.PassByPass(3), spinal.Strided(2), spinal.Spread(3, 0)]
        return spinal.SpinalCode(
            sum(sizes),
            sizes,
            c,
            v,
            hash=name,
            key=self.pick("key", [0, 7, 2**63]),
            constellation="uniform" if self.is_binary else points,
            schedule=self.pick("schedule", [*schedules, rng.permutation(len(sizes))]),
        )

    @property
    def channel(self):
        if self.is_binary:
            return spinal.BSC()
        shape = self.pick("shape", [0.7, 2, 5])
        fades = {"omega": self.pick("omega", [1, 0.3]), "coherence": 1}
        fades["coherence"] = self.pick("coherence", [1, 1, 5, 10**6])
        channels = [
            spinal.AWGN(**fades),
            spinal.Rayleigh(**fades),
            spinal.Nakagami(shape, **fades),
            spinal.Rician(shape, **fades),
            spinal.Fading([0.3, 1, shape], **fades),
            spinal.Clarke(0.02, shape),
            spinal.ImperfectCSI(spinal.Rayleigh(**fades), 0.01 / shape),
            Scaled(**fades),
            Steps(fades["coherence"]),
        ]
        return self.pick("channel", channels + [Impulsive()] * (not self.code.is_complex))

    @property
    def level(self):
        if self.is_binary:
            return {"crossover": self.pick("level", [0.01, 0.05, 0.12])}
        return {"snr_db": self.pick("level", [2, 6, 10, 17])}

    def decoder(self, code):
        distance = "hamming" if self.is_binary else "euclidean"
        metric = self.pick("metric", [distance, "likelihood"])
        width = self.pick("width", [4, 32, 256])
        decoders = [
            lambda: spinal.BeamDecoder(code, width, metric=metric),
            lambda: spinal.BeamDecoder(code, 4, 2, metric=metric),
            lambda: spinal.AdaptiveDecoder(code, max_width=width, metric=metric),
            lambda: spinal.AdaptiveDecoder(code, 0.01, 1024, metric=metric),
        ]
        stop = self.stop or {}
        if stop.get("candidates", 1) == 1 and code.n <= (16 if "max_undetected" in stop else 20):
            decoders += [lambda: spinal.MLDecoder(code, metric=metric)] * 2
        return self.pick("decoder", decoders)()

    def run(self, wrapped=False, frames=12, **options):
        code, passes = self.code, self.pick("passes", [2, 4, 7])
        decoder = Wrapper(self.decoder(code)) if wrapped else self.decoder(code)
        options |= {"ensemble": self.pick("ensemble", [True, False]), "decoder": decoder}
        options |= {"frames": frames, "rng": self.seed, "count_nodes": True, **self.level}
        if self.stop is None:
            return spinal.simulate(code, self.channel, passes, bit_errors=True, **options)
        options["every"] = self.pick("every", [1, 3, "subpass", "pass"])
        return simulate_link(
            code, self.channel, passes=3 * passes, check=False, **self.stop, **options
        )

    def answers(self):
        """What the simulators and the theory say, as text with every digit."""
        link, passes = (self.code, self.channel), self.pick("passes", [2, 4, 7])
        result, level = self.run(), self.level
        questions = {
            "counts": lambda: point_to_json(result.experiment, result.points[0]),
            "table": result.table,
            "true rate": lambda: spinal.ensemble_fer(*link, passes, frames=64, rng=1, **level).fer,
            "bound": lambda: spinal.UpperBound(*link, passes)(**level),
        }
        if not self.channel._beyond_theory:
            limits = spinal.Limits(*link, passes)
            questions["gallager"] = lambda: spinal.GallagerBound(*link, passes)(**level)
            for name in "capacity", "normal", "outage", "rcu":
                questions[name] = lambda name=name: getattr(limits, name)(**level)
        found = {}
        for name, question in questions.items():
            with suppress(ValueError), np.printoptions(floatmode="unique"):
                found[name] = repr(question())
        return found


def answers_for(seed):
    warnings.simplefilter("ignore")
    return Drawn(seed).answers()


if __name__ == "__main__":
    import scipy.interpolate  # noqa: F401  once, and not in each process

    start = "fork" if sys.platform == "linux" else "spawn"
    with multiprocessing.get_context(start).Pool(1, maxtasksperchild=1) as pool:
        print(json.dumps(pool.map(answers_for, map(int, sys.argv[1:]), chunksize=1)))
