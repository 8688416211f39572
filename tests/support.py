"""Shared data, strategies and statistical checks."""

import json
import os
import subprocess
import sys
import textwrap
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import stats

import spinal
from spinal._runtime import core
from spinal.simulation._routes import route_for
from spinal.simulation.chunks import Chunk

DATA = Path(__file__).parent / "data"
ROOT = DATA.parent.parent
PAPER = spinal.SpinalCode(n=8, k=2, c=8)
RAYLEIGH = spinal.Rayleigh()
# Flags for a command that must print no warning. A build without OpenMP gives one by default.
SILENT = [] if core.build_info()[1] else ["--threads", "1"]

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals or POSIX locks")

# A sound implementation fails one statistical check with this chance: 4.4 standard errors.
ALPHA = 1e-5
Z = stats.norm.isf(ALPHA / 2)


def cases(name):
    return json.loads((DATA / f"{name}.json").read_text())["cases"]


def case_id(case):
    keys = ("hash", "n", "c", "channel", "shape", "coherence", "snr_db")
    return "-".join(str(case[key]) for key in keys if case.get(key) is not None)


def link_of(case):
    options = {"omega": case.get("omega", 1), "coherence": case.get("coherence", 1)}
    kinds = (spinal.Rayleigh, spinal.Nakagami, spinal.Rician, spinal.AWGN)
    kind = {kind.__name__.lower(): kind for kind in kinds}[case["channel"]]
    shape = [] if case["shape"] is None else [case["shape"]]
    return spinal.SpinalCode(case["n"], case["k"], case["c"]), kind(*shape, **options)


def assert_binomial(hits, trials, chance):
    low, high = stats.binom.interval(1 - ALPHA, trials, chance)
    assert low <= hits <= high


def assert_same_rate(hits, trials, other_hits, other_trials):
    """Given the total, equal rates make the split hypergeometric."""
    total = float(trials + other_trials)
    rate = (hits + other_hits) / total
    variance = rate * (1 - rate) * trials * other_trials / (total - 1)
    assert abs(hits - rate * trials) <= Z * variance**0.5 + 0.5


def assert_uniform(values, size):
    counts = np.bincount(np.asarray(values, np.int64).ravel(), minlength=size)
    assert len(counts) == size
    assert stats.chisquare(counts).pvalue > ALPHA


def assert_follows(samples, law):
    """The body by chi-square over quantiles, and both tails by their counts."""
    samples = samples.ravel()
    assert_uniform(np.searchsorted(law.ppf(np.arange(1, 200) / 200), samples), 200)
    for tail in (1e-3, 1e-4, 1e-5):
        assert_binomial((samples < law.ppf(tail)).sum(), len(samples), tail)
        assert_binomial((samples > law.isf(tail)).sum(), len(samples), tail)


def chunk_of(result):
    """The frames behind a result's first point."""
    point = result.points[0]
    (part,) = point.ranges
    frames = part.stop - part.start
    route = route_for(result.experiment, [point.level])
    return Chunk(result.experiment, route, part.seed, 1, 1, point.level, part.start, frames)


def outcomes_of(result):
    chunk = chunk_of(result)
    return chunk.route.outcomes(chunk.source, chunk.start, chunk.frames)


def drawn(result):
    """The keys, segments, y and h behind a result's first point."""
    chunk = chunk_of(result)
    return core.replay(chunk.source.source, chunk.start, chunk.frames)


def replayed(result):
    """Each frame of a result's first point: its code, message bits, y and h."""
    code, (keys, segments, y, h) = result.code, drawn(result)
    sizes = np.broadcast_to(code.k, code.segments)
    bits = (segments[..., None] >> np.arange(12) & 1)[:, np.arange(12) < sizes[:, None]]
    return zip([replace(code, key=key) for key in keys.tolist()], bits, y, h, strict=True)


def python(script, *, wait=True, **environment):
    """Run a script in a fresh interpreter; return its output, or the process."""
    command = [sys.executable, "-c", "import spinal\n" + textwrap.dedent(script)]
    options = {"env": os.environ | environment, "text": True, "stdout": subprocess.PIPE}
    if not wait:
        return subprocess.Popen(command, **options)
    return subprocess.run(command, check=True, timeout=300, **options).stdout


@st.composite
def codes(draw, max_n=8, constellations=("uniform", "gaussian", "qam", "real", "complex")):
    k = draw(st.integers(1, min(max_n, 8)).filter(lambda k: k < 5) | st.integers(1, min(max_n, 12)))
    segments = draw(st.integers(1, max_n // k) | st.just(max_n // k))
    name = draw(st.sampled_from(["pairwise", "pairwise", "one_at_a_time", "lookup3"]))
    constellation = draw(st.sampled_from(constellations))
    c = draw(st.integers(1, 16 if constellation in ("uniform", "qam") else 8))
    if constellation in ("real", "complex"):
        real, imag = np.random.default_rng(c).normal(3, 2, (2, 2**c))
        constellation = real + 1j * imag if constellation == "complex" else real
    schedule = draw(
        st.none()
        | st.builds(spinal.PassByPass, st.integers(1, 3))
        | st.builds(spinal.Strided, st.integers(1, 3))
        | st.lists(st.integers(0, segments - 1), min_size=1, max_size=10)
    )
    return spinal.SpinalCode(
        k * segments,
        k,
        c,
        v=draw(st.just(32) | st.integers(1, 64 if name == "pairwise" else 32)),
        hash=name,
        key=draw(st.integers(0, 2**64 - 1)),
        constellation=constellation,
        schedule=schedule,
    )


_OPTIONS = {"omega": st.sampled_from([1, 0.3, 7]), "coherence": st.sampled_from([1, 1, 3, 100])}
channels = st.one_of(
    st.builds(spinal.Rayleigh, **_OPTIONS),
    st.builds(spinal.AWGN, **_OPTIONS),
    st.builds(spinal.Nakagami, st.floats(0.5, 8), **_OPTIONS),
    st.builds(spinal.Rician, st.floats(0, 20), **_OPTIONS),
)
seeds = st.integers(0, 2**32)


def simulate_link(*args, **options):
    """`simulate_rateless`, with a genie if nothing else says when to stop."""
    genie = not (options.get("crc") or options.get("max_undetected"))
    return spinal.simulate_rateless(*args, **{"genie": genie} | options)


def assert_holds(new, old):
    """A file that is saved again has every value of the old one."""
    if isinstance(old, dict):
        moved = {"(state)", "(fingerprint)", "(fades)"}  # what told a user's objects apart
        for key in old.keys() - {"version", "written_by", *moved}:
            assert_holds(new[key], old[key])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == old
