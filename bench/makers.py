"""The kinds of job. Each maker takes a `Setting` first, and gives a `Job`.

They use only public names, but for `drawing`, so that they also run on other commits.
"""

import contextlib
import io
import math
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import baselines
import numpy as np
from threadpoolctl import ThreadpoolController

import spinal
import spinal.cli.reproduce

PAPER, LONG = spinal.SpinalCode(8, 2, 8), spinal.SpinalCode(256, 4, 6)
RAYLEIGH, AWGN = spinal.Rayleigh(), spinal.AWGN()


class Setting(NamedTuple):
    threads: int | None = 1
    scale: float = 1.0  # of the job's size

    def sized(self, count: float) -> int:
        return math.ceil(count * self.scale)

    @property
    def options(self) -> dict[str, Any]:
        return {"threads": self.threads, "rng": 1, "progress": False}


class Job(NamedTuple):
    run: Callable[[], Any]
    units: float  # frames, calls or curves
    is_right: Callable[[Any], object]  # of what `run` returns


def near(errors: float, frames: float, fer: float) -> bool:
    """Within five standard deviations, and the tenth to which `fer` is given."""
    return abs(errors - frames * fer) <= 5 * math.sqrt(frames * fer + 1) + 0.1 * frames * fer


def simulation(s: Setting, snr_db: Any, frames: float, fer: float, **given: Any) -> Job:
    """`fer` is the error rate of the first point."""
    link = {"code": PAPER, "channel": RAYLEIGH, "passes": 6, "snr_db": snr_db} | given | s.options
    link["frames"] = s.sized(frames)
    if "max_errors" in link:
        link["max_errors"] = s.sized(link["max_errors"])

    def run() -> spinal.SimulationResult:
        if "checkpoint" not in link:
            return spinal.simulate(**link)
        with tempfile.TemporaryDirectory() as folder:
            return spinal.simulate(**link | {"checkpoint": Path(folder, link["checkpoint"])})

    return Job(run, link["frames"], lambda found: near(found.errors[0], found.frames[0], fer))


def searched(s: Setting, decoder: spinal.Decoder, *point: Any, **given: Any) -> Job:
    link = {"code": decoder.code, "channel": AWGN, "passes": 4, "decoder": decoder}
    return simulation(s, *point, **link | given)


def link(
    s: Setting, decoder: spinal.Decoder, snr_db: Any, frames: int, rate: float, **given: Any
) -> Job:
    """`rate` is that of the first point. A frame's own is within a fifth of it, as a rule."""
    frames, given = s.sized(frames), {"channel": AWGN, "decoder": decoder} | given | s.options
    return Job(
        lambda: spinal.simulate_rateless(decoder.code, snr_db=snr_db, frames=frames, **given),
        frames,
        lambda found: abs(found.rate[0] / rate - 1) < 0.02 + frames**-0.5,
    )


def true_rate(
    s: Setting, code: spinal.SpinalCode, *link: Any, fer: float, rtol: float = 0.02, width: int = 0
) -> Job:
    code = replace(code, v=64)  # clear of the collision floor, and no part of the work
    options = s.options | {"rtol": min(rtol / s.scale**0.5, 0.2)}
    options |= {"decoder": spinal.BeamDecoder(code, width)} if width else {}
    return Job(
        lambda: spinal.ensemble_fer(code, *link, **options),
        1,
        lambda found: abs(found.fer[0] - fer) < 5 * found.stderr[0] + 0.1 * fer,
    )


def reproducing(s: Setting) -> Job:
    """Without the drawing. Its true rates are the same work at every scale, unless that is tiny."""
    words = ["reproduce", "--frames", str(s.sized(10**6))]
    words += ["--threads", str(s.threads)] if s.threads else []
    true = spinal.ensemble_fer

    def run() -> list[str]:
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            mock.patch("spinal.cli.reproduce._draw"),
            mock.patch("spinal.cli.output_files.save_figure"),
            mock.patch("spinal.ensemble_fer", lambda *a, **k: true(*a, frames=s.sized(1e6), **k)),
        ):
            spinal.cli.main([*words, "--out", folder])
            return Path(folder, "paper.csv").read_text().splitlines()

    return Job(run, 1, lambda rows: len(rows) == 1 + 4 * 13)


def repeated(s: Setting, calls: int, job: Job) -> Job:
    calls = s.sized(calls)
    return Job(lambda: [job.run() for _ in range(calls)][-1], calls, job.is_right)


def alone(run: Callable[[], Any]) -> Callable[[], Any]:
    """With one thread for matrix products."""
    return ThreadpoolController().wrap(limits=1, user_api="blas")(run)


def numpy_simulation(s: Setting, snr_db: float, fer: float) -> Job:
    """It has one fixed code, whose error rate is not quite the ensemble's."""
    frames = s.sized(200_000)
    return Job(
        alone(lambda: baselines.simulate(PAPER, 6, snr_db, frames)),
        frames,
        lambda errors: errors <= 3 * fer * frames + 10,
    )


def drawing(s: Setting) -> Job:
    """The simulator's speed limit: keys, messages, variates and encoding, with no search."""
    from spinal._records import Source
    from spinal._runtime import core
    from spinal.code import plan

    source = Source(plan=plan(PAPER, 24), law=RAYLEIGH._core_law, noise=7.39, stream=(1, 2, 3, 4))
    frames = s.sized(5e6)
    return Job(
        lambda: core.replay(source, 0, frames, keep=False),
        frames,
        lambda _: abs(np.mean(core.replay(source, 0, 4096)[3] ** 2) - 1) < 0.02,
    )


def received(
    code: spinal.SpinalCode, passes: int, frames: int, channel: Any, snr_db: float = 10
) -> tuple[Any, ...]:
    """The messages, y, h and sigma."""
    bits = np.random.default_rng(1).integers(2, size=(frames, code.n), dtype=np.uint8)
    sigma = spinal.noise_sigma(code, channel, snr_db)
    return bits, *channel.transmit(spinal.Encoder(code).encode(bits, passes), sigma, rng=2), sigma


def mostly(sent: Any) -> Callable[[Any], bool]:
    """Whether decoded messages are right, but for the last segments and a few frames."""
    return lambda bits: (
        np.sum((bits != sent)[..., : -len(sent.T) // 8].any(-1)) < 3 + len(sent) / 20
    )


def encoding(s: Setting) -> Job:
    bits = received(PAPER, 1, s.sized(10**6), AWGN)[0]
    book, encoder = baselines.codebook(PAPER, 6), spinal.Encoder(PAPER, threads=s.threads)
    return Job(
        lambda: encoder.encode(bits, 6),
        len(bits),
        lambda x: np.array_equal(x, book[bits @ 2 ** np.arange(8)]),
    )


def ml_decoding(s: Setting, method: str = "pruned", frames: int = 500_000) -> Job:
    sent, y, h, _ = received(PAPER, 6, s.sized(frames), RAYLEIGH)
    if method != "NumPy":
        decoder = spinal.MLDecoder(PAPER, method, threads=s.threads)
        return Job(lambda: decoder.decode(y, h), len(y), mostly(sent))
    y, h, size = y.astype(np.float32), h.astype(np.float32), baselines.BATCH
    matrix = baselines.cost_matrix(baselines.codebook(PAPER, 6))
    batches = [slice(at, at + size) for at in range(0, len(y), size)]
    return Job(
        alone(lambda: [baselines.decode(y[part], h[part], matrix) for part in batches]),
        len(y),
        lambda found: mostly(sent)(np.concatenate(found)[:, None] >> np.arange(8) & 1),
    )


def beam(
    s: Setting, code: spinal.SpinalCode = LONG, width: int = 256, passes: int = 4, way: str = ""
) -> Job:
    """On given frames. The `way` is by distance, by "table" or "soft". Its units are nodes."""
    nodes = width * sum(2**size for size in np.broadcast_to(code.k, code.segments).tolist())
    frames = s.sized(4e8 / nodes * min(1, width / 16))
    sent, y, _, sigma = received(code, passes, frames, AWGN, 10 if width > 8 else 30)
    decoder = spinal.BeamDecoder(code, width, threads=s.threads)
    if way == "table":
        y, decoder = (
            AWGN.likelihood_table(code, y, None, sigma),
            replace(decoder, metric="likelihood"),
        )
    return Job(
        lambda: decoder.soft_decode(y, sigma=sigma).bits if way == "soft" else decoder.decode(y),
        len(y) * nodes / 2**18,  # in frames of the plain job
        mostly(sent) if passes * min(code.c, 1.6) > 1.2 * code.n / code.segments else len,
    )


def receiving(s: Setting) -> Job:
    """Each call feeds a burst of 4 symbols and decodes, up to 6 passes."""
    code = spinal.SpinalCode(64, 4, 6)
    sent, (y,), (h,), _ = received(code, 6, 1, RAYLEIGH)
    receiver = spinal.Receiver(code, spinal.BeamDecoder(code, width=16), crc=16)

    def run() -> Any:
        receiver.reset()
        for at in range(0, len(y), 4):
            receiver.feed(y[at : at + 4], h[at : at + 4])
            attempt = receiver.decode()
        return attempt.bits

    return repeated(s, 300, Job(run, 1, lambda bits: (bits[:48] == sent[0, :48]).all()))


def one_node(s: Setting) -> Job:
    """What a stack decoder asks of the tree for each parent that it expands."""
    tree = spinal.Tree(LONG)
    spine = tree.children(tree.root)[3]
    x = spinal.Encoder(LONG).encode([1, 1] + [0] * 254, 4)[1::64]
    job = Job(lambda: tree.symbols(tree.children(spine), 4), 1, lambda found: (found[0] == x).all())
    return repeated(s, 50_000, job)


def bound(s: Setting, literal: bool = False) -> Job:
    code, snr_db = spinal.SpinalCode(256, 4, 8), np.linspace(0, 30, max(2, s.sized(61)))
    ways = [
        lambda: spinal.UpperBound(code, RAYLEIGH, 6, collisions=False)(snr_db),
        lambda: baselines.bound(code, 6, snr_db),
    ]
    job = Job(ways[literal], 1, lambda found: np.allclose(found, ways[not literal](), 1e-9, 0))
    return repeated(s, 1 if literal else 50, job)
