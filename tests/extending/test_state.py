"""The state of users' objects: it is what runs, it tells runs apart, and its arrays stay apart."""

import functools
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from support import PAPER, RAYLEIGH, simulate_link

import spinal


class Learned(spinal.Decoder):
    """It keeps its weight where no description looks."""

    def __init__(self, code, model=None):
        self.code, self._model = code, model or {"weight": 0.0}

    def train(self, weight=1.0):
        self._model["weight"] = weight
        return self

    def for_code(self, code):
        return Learned(code, self._model)

    def decode(self, y, h=None):
        return spinal.MLDecoder(self.code).decode(self._model["weight"] * y, h)


def run(decoder=None, channel=RAYLEIGH, frames=200, rng=1, **options):
    return spinal.simulate(PAPER, channel, 6, 5, frames, decoder=decoder, rng=rng, **options)


def test_the_trained_decoder_is_what_decodes():
    decoder, options = Learned(PAPER).train(), {"snr_db": 5, "frames": 60, "passes": 9, "rng": 1}
    for ensemble in True, False:
        assert run(decoder, ensemble=ensemble).points == run(ensemble=ensemble).points
    ours, exact = (
        simulate_link(PAPER, RAYLEIGH, decoder=each, **options)
        for each in (decoder, spinal.MLDecoder(PAPER))
    )
    assert ours.points == exact.points
    with ProcessPoolExecutor(1) as pool:
        assert run(decoder, executor=pool).points == run().points
    assert run(decoder.train(0.1)).errors > 150


def test_the_trained_decoder_designs_the_schedule():
    ours, exact = (
        spinal.design_schedule(PAPER, RAYLEIGH, 3, 5, decoder=each, frames=300, rng=1)
        for each in (Learned(PAPER).train(), spinal.MLDecoder(PAPER))
    )
    assert ours == exact


@pytest.mark.parametrize("ensemble", [True, False])
def test_models_are_told_apart_by_their_answers(ensemble, tmp_path):
    path, decoder = tmp_path / "c.json", Learned(PAPER).train()
    go = functools.partial(run, ensemble=ensemble)
    first = go(decoder, frames=9, checkpoint=path)
    assert go(Learned(PAPER).train(), frames=27, checkpoint=path).frames == 27
    with pytest.raises(spinal.ResultFileError, match=r"different experiment.*another message"):
        go(decoder.train(0.9), checkpoint=path)
    for old in first, spinal.load(path):
        with pytest.raises(ValueError, match="another message"):
            old + go(decoder, frames=9, rng=2)
    with pytest.raises(ValueError, match="not what the result was run with"):
        spinal.failed_frames(first)


BUFFERS = {}


def reused(values):
    buffer = BUFFERS.setdefault((values.shape, values.dtype), np.empty_like(values))
    buffer[...] = values
    return buffer


class Tidy(spinal.Rayleigh):
    def transmit(self, x, sigma, *, rng=None):
        return super().transmit(x, sigma, rng=rng)


class Thrifty(spinal.Rayleigh):
    def transmit(self, x, sigma, *, rng=None):
        y, h = reused(np.array(super().transmit(x, sigma, rng=rng)))
        x[...] = 0
        return y, h


class Scribbling(spinal.Decoder):
    def decode(self, y, h=None):
        (_,) = y.shape
        bits = reused(spinal.MLDecoder(self.code).decode(y, h))
        y[...] = h[...] = 0
        return bits


@pytest.mark.parametrize("workers", [0, 3])
@pytest.mark.parametrize("wrap", [lambda channel: channel, lambda c: spinal.ImperfectCSI(c, 0)])
def test_a_channel_may_reuse_its_arrays(wrap, workers):
    code = spinal.SpinalCode(64, 4, 6)
    with ThreadPoolExecutor(3) as pool:
        ours, theirs = (
            spinal.simulate_rateless(
                code,
                wrap(kind()),
                15,
                200,
                threads=4,
                executor=pool if workers else None,
                rng=1,
                genie=True,
            )
            for kind in (Thrifty, Tidy)
        )
    assert ours.points == theirs.points


def test_a_link_and_a_wrapper_protect_the_callers_arrays():
    x, link = np.ones(4), Thrifty().open(1)
    (first, _), (second, _) = link.transmit(x, 1), link.transmit(x, 1)
    spinal.ImperfectCSI(Thrifty()).transmit(x, 1)
    assert (x == 1).all()
    assert (first != second).all()


@pytest.mark.parametrize("ensemble", [True, False])
def test_a_decoder_may_reuse_its_arrays(ensemble):
    with ThreadPoolExecutor(3) as pool:
        for executor in None, pool:
            ours = run(Scribbling(PAPER), ensemble=ensemble, executor=executor)
            assert ours.points == run(ensemble=ensemble).points
    y, h = RAYLEIGH.transmit(spinal.Encoder(PAPER).encode(b"A", 6), 9, rng=1)
    ours, exact = (d(PAPER).soft_decode(y, h, sigma=9) for d in (Scribbling, spinal.MLDecoder))
    assert ours.confidence == exact.confidence > 0.9


@pytest.mark.parametrize(
    "call",
    [
        spinal.MLDecoder(PAPER).decode,
        functools.partial(spinal.BeamDecoder(PAPER).candidates, count=2),
        functools.partial(spinal.AdaptiveDecoder(PAPER).soft_decode, sigma=1),
        functools.partial(spinal.Clarke().transmit, sigma=1),
        functools.partial(spinal.Rayleigh(coherence=4).transmit, sigma=1),
    ],
)
def test_a_column_is_refused(call):
    with pytest.raises(ValueError, match=r"shape \(24, 1\).*frame of one symbol"):
        call(np.ones((24, 1)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        call(np.ones((24, 1, 1)))


@pytest.mark.filterwarnings("error")
def test_the_simulators_own_columns_get_none():
    options = {"decoder": Learned(PAPER).train(), "ensemble": False, "every": 1}
    assert simulate_link(PAPER, RAYLEIGH, 20, 9, rng=1, **options).delivered == 9
    assert spinal.simulate(PAPER, spinal.Clarke(), symbols=1, snr_db=5, frames=9).frames == 9
