"""The state of users' objects: it is what runs, it tells runs apart, and its arrays stay apart."""

import functools
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from support import PAPER, RAYLEIGH, simulate_link

import spinal

MESSAGES = np.arange(256)[:, None] >> np.arange(8) & 1


class Tensor:
    """Like a framework's: no attributes to read, and a repr that leaves out the middle."""

    __slots__ = ("__values",)

    def __init__(self, values):
        self.__values = values

    def __array__(self, dtype=None, copy=None):
        return self.__values

    def __repr__(self):
        return f"Tensor({self.__values[0]}, ..., {self.__values[-1]})"


class Model:
    """Scales what it is given by its middle weight, which starts at random."""

    def __init__(self):
        self._parameters = {"weight": Tensor(np.zeros(2001))}
        self.train(np.random.default_rng().random() / 2)

    def train(self, weight=1.0):
        np.asarray(self._parameters["weight"])[1000] = weight

    def __call__(self, y):
        return y * np.asarray(self._parameters["weight"])[1000]


class Learned(spinal.Decoder):
    def __init__(self, code):
        super().__init__(code)
        self.model = Model()

    def train(self, weight=1.0):
        self.model.train(weight)
        return self

    def decode(self, y, h=None):
        return spinal.MLDecoder(self.code).decode(self.model(y), h)


class Private(Learned):
    def __init__(self, code):
        self.code, self._weights = code, np.zeros(3)

    def train(self, weight=1.0):
        self._weights[1] = weight
        return self

    def decode(self, y, h=None):
        return spinal.MLDecoder(self.code).decode(self._weights[1] * y, h)


class Mixed(Learned):
    """The model holds a table for the key beside its weights, and a closure holds the decoder."""

    def __init__(self, code):
        super().__init__(code)
        self.model.book = spinal.Encoder(code).encode(MESSAGES, symbols=64)
        self._scale = self.model.__call__
        self._book = lambda symbols: self.model.book[:, :symbols]

    def decode(self, y, h=None):
        misses = self._scale(y)[..., None, :] - h[..., None, :] * self._book(y.shape[-1])
        return MESSAGES[(misses**2).sum(-1).argmin(-1)]


class Caching(Learned):
    """It fills tables for its key as it decodes, and counts its calls."""

    def __init__(self, code):
        super().__init__(code)
        self._books, self._calls = {}, 0

    def decode(self, y, h=None):
        self._calls += 1
        if (symbols := y.shape[-1]) not in self._books:
            self._books[symbols] = spinal.Encoder(self.code).encode(MESSAGES, symbols=symbols)
        misses = self.model(y)[..., None, :] - h[..., None, :] * self._books[symbols]
        return MESSAGES[(misses**2).sum(-1).argmin(-1)]


class Lazy(Learned):
    def __init__(self, code):
        self.code = code

    @functools.cached_property
    def model(self):
        return Model()


class Wrapping(Learned):
    def __init__(self, code, inner=None):
        self.code, self.inner = code, inner or Mixed(code)

    def train(self, weight=1.0):
        self.inner.train(weight)
        return self

    def decode(self, y, h=None):
        return self.inner.decode(y, h)


class Resetting(Learned):
    def __init__(self, code, model):
        self.code, self.model = code, model
        model.train(0)


MAKERS = [
    *(Learned, Private, Mixed, Caching, Lazy, Wrapping),
    lambda code: Wrapping(code, Caching(code)),
    lambda code: Resetting(code, Model()),
]
each_decoder = pytest.mark.parametrize("make", MAKERS)


def run(decoder=None, channel=RAYLEIGH, frames=200, rng=1, **options):
    return spinal.simulate(PAPER, channel, 6, 5, frames, decoder=decoder, rng=rng, **options)


@pytest.mark.filterwarnings("ignore::spinal._checks.IdentityWarning")
@each_decoder
def test_the_trained_decoder_is_what_decodes(make):
    decoder, options = make(PAPER).train(), {"snr_db": 5, "frames": 60, "passes": 9, "rng": 1}
    decoder.decode(np.ones(8), np.ones(8))
    for ensemble in True, False, True:
        assert run(decoder, ensemble=ensemble).points == run(ensemble=ensemble).points
    ours, exact = (
        simulate_link(PAPER, RAYLEIGH, decoder=each, **options)
        for each in (decoder, spinal.MLDecoder(PAPER))
    )
    assert ours.points == exact.points
    assert run(decoder.train(0.1)).errors > 150


def test_the_trained_decoder_reaches_other_processes():
    with ProcessPoolExecutor(1) as pool:
        assert run(Caching(PAPER).train(), executor=pool).points == run().points


def test_the_trained_decoder_designs_the_schedule():
    ours, exact = (
        spinal.design_schedule(PAPER, RAYLEIGH, 3, 5, decoder=each, frames=300, rng=1)
        for each in (Mixed(PAPER).train(), spinal.MLDecoder(PAPER))
    )
    assert ours == exact


def test_what_was_learnt_for_one_key_is_refused():
    class Memorising(Mixed):
        def __init__(self, code):
            Learned.__init__(self, code)
            self._scale, self._learnt = self.model, np.zeros((256, 64))

        def _book(self, symbols):
            return self._learnt[:, :symbols]

    edited, memorising = Mixed(PAPER).train(), Memorising(PAPER).train()
    memorising._learnt[:] = edited.model.book
    edited.model.book += 1e-3
    for decoder, why in (edited, r"lose the model\.book"), (memorising, "one fixed key"):
        with pytest.raises(ValueError, match=f"{why}.*ensemble=False"):
            run(decoder)
        assert run(decoder, ensemble=False).errors == run(ensemble=False).errors


def test_state_that_cannot_be_read_is_not_lost_in_silence():
    class Hidden(spinal.Decoder):
        def __init__(self, code):
            self.code, self._trained = code, threading.Lock()

        def decode(self, y, h=None):
            return spinal.MLDecoder(self.code).decode(y * self._trained.locked(), h)

    decoder = Hidden(PAPER)
    with pytest.warns(UserWarning, match=r"Hidden\._trained .*cannot be read.*for_code"):
        assert run(decoder).errors > 150
    with decoder._trained, pytest.raises(ValueError, match="ensemble=False"):
        run(decoder)


@pytest.mark.filterwarnings("error", "ignore::spinal._checks.IdentityWarning")
@pytest.mark.parametrize("ensemble", [True, False])
@each_decoder
def test_models_are_told_apart_by_content(make, ensemble, tmp_path):
    path, decoder = tmp_path / "c.json", make(PAPER).train()
    go = functools.partial(run, ensemble=ensemble)
    first = go(decoder, frames=9, checkpoint=path)
    decoder.decode(np.ones(5), np.ones(5))
    go(decoder, frames=18, checkpoint=path)
    assert go(make(PAPER).train(), frames=27, checkpoint=path).frames == 27
    with pytest.raises(spinal.ResultFileError, match=r"different experiment.*weight"):
        go(decoder.train(0.9), checkpoint=path)
    for old in first, spinal.load(path):
        with pytest.raises(ValueError, match="has other content"):
            old + go(decoder, frames=9, rng=2)
    with pytest.raises(ValueError, match="not what the result was run with"):
        spinal.failed_frames(first)


class Holding(spinal.AWGN):
    def __init__(self, held):
        super().__init__()
        self.held, self._clipped = held, 0

    def transmit(self, x, sigma, *, rng=None):
        if (x > 200).any():
            self._clipped += 1
        return super().transmit(x, sigma, rng=rng)


def middle(value):
    return np.where(np.arange(2001) == 1000, value, 0.0)


def nested(value, depth):
    return [nested(value, depth - 1)] if depth else value


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wrap", [lambda channel: channel, spinal.ImperfectCSI])
@pytest.mark.parametrize(
    "held",
    [
        lambda v: Tensor(middle(v)),
        lambda v: {"a": [Tensor(middle(v))], (1, 2): None},
        lambda v: nested(v, 20),
        lambda v: functools.partial(np.add, Tensor(middle(v))),
        lambda v: spinal.Fading([1, 1 + v]),
    ],
)
def test_channels_are_told_apart_by_content(held, wrap, tmp_path):
    code = replace(PAPER, constellation="gaussian")
    go = functools.partial(
        spinal.simulate, code, passes=6, snr_db=5, checkpoint=tmp_path / "c.json"
    )
    channel = wrap(Holding(held(1)))
    for frames, each in enumerate([channel, channel, wrap(Holding(held(1)))], 1):
        assert go(each, frames=frames).frames == frames
    with pytest.raises(spinal.ResultFileError, match="held"):
        go(wrap(Holding(held(2))))


def test_a_counter_that_only_a_run_moves_gets_a_warning_and_no_refusal(tmp_path):
    class Rare(Holding):
        pass

    channel = Rare(0)
    run(channel=channel, frames=9, checkpoint=tmp_path / "c.json")
    with pytest.warns(UserWarning, match=r"Rare\._clipped differs.*checkpoint_state"):
        assert run(channel=channel, frames=18, checkpoint=tmp_path / "c.json").frames == 18
    assert channel._clipped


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
