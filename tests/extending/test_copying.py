"""Each frame's decoder: from `for_code`, or by the default that stands under it."""

import copy
import pickle
import random
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from unittest import mock

import numpy as np
import pytest
from support import PAPER, RAYLEIGH

import spinal

pytestmark = pytest.mark.filterwarnings("error")
MESSAGES = np.arange(256)[:, None] >> np.arange(8) & 1


class Offset(spinal.AWGN):
    def transmit(self, x, sigma, *, rng=None):
        return super().transmit(x + 25, sigma, rng=rng)


def run(decoder, channel=RAYLEIGH, snr_db=5, frames=150, **options):
    return spinal.simulate(PAPER, channel, 6, snr_db, frames, decoder=decoder, rng=1, **options)


def book(code, symbols):
    return spinal.Encoder(code).encode(MESSAGES, symbols=symbols)


def nearest(y, h, points):
    return (abs(y - h * points) ** 2).sum(1).argmin()


class Tracking(spinal.Decoder):
    """It takes an offset off, and nudges that towards what each frame leaves."""

    def __init__(self, code, wrap=lambda dc: dc):
        self.code, self.dc = code, wrap(0.0)

    def decode(self, y, h=None):
        (symbols,) = y.shape
        dc = self.dc["now"] if isinstance(self.dc, dict) else self.dc
        best = nearest(y - dc, h, points := self._points(symbols))
        dc += 0.1 * np.mean(y - dc - points[best])
        self.dc = {"now": dc} if isinstance(self.dc, dict) else dc
        return MESSAGES[best]

    def _points(self, symbols):
        return book(self.code, symbols)


class WithTables(Tracking):
    _length = None

    def _points(self, symbols):
        if symbols != self._length:
            self._length, self._table = symbols, book(self.code, symbols)
        return self._table


class WithFlag(Tracking):
    def __init__(self, code, wrap):
        super().__init__(code, wrap)
        self.ready, self._table = False, np.zeros((256, 64))

    def _points(self, symbols):
        if not self.ready:
            self.ready, self._table[:] = True, book(self.code, 64)
        return self._table[:, :symbols]


class Told(spinal.Decoder):
    def decode(self, y, h=None):
        return spinal.MLDecoder(self.code).decode(y - 25, h)


@pytest.mark.parametrize("wrap", [float, np.atleast_1d, lambda dc: {"now": dc}])
@pytest.mark.parametrize("kind", [Tracking, WithTables, WithFlag])
@pytest.mark.parametrize("used", [False, True])
def test_a_setting_that_decode_also_writes_is_no_cache(kind, wrap, used):
    decoder = kind(PAPER, wrap)
    if used:
        decoder.decode(np.ones(9), np.ones(9))
    decoder.dc = wrap(25.0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ours = run(decoder, Offset(), 1)
    assert ours.points == run(Told(PAPER), Offset(), 1).points != run(None, Offset(), 1).points
    assert decoder.dc == wrap(25.0)
    assert len(caught) == (used and kind is not Tracking)
    assert all("._table" in str(w.message) and "for_code" in str(w.message) for w in caught)


def test_a_cache_that_fills_as_frames_need_it_is_left_out():
    class Sparse(spinal.Decoder):
        def __init__(self, code):
            self.code, self._rows = code, np.full((256, 24), np.nan)

        def decode(self, y, h=None):
            (symbols,) = y.shape
            best = spinal.MLDecoder(self.code).decode(y, h) @ (1 << np.arange(8))
            for row in {best, best ^ 128, *range(0, 256, 2)}:
                if np.isnan(self._rows[row, 0]):
                    self._rows[row] = book(self.code, 24)[row] if row == best else self._row(row)
            return MESSAGES[nearest(y, h, np.nan_to_num(self._rows[:, :symbols], nan=1e9))]

        def _row(self, row):
            return spinal.Encoder(self.code).encode(MESSAGES[row], 6)

    decoder = Sparse(PAPER)
    decoder._rows[:] = book(PAPER, 24)
    with pytest.warns(UserWarning, match=r"Sparse\._rows from the constructor"):
        assert run(decoder, frames=40).points == run(None, frames=40).points


def test_a_built_in_decoder_that_was_put_in_later_follows_the_key():
    class Holder(spinal.Decoder):
        def __init__(self, code):
            self.code, self.stages = code, [spinal.MLDecoder(code)]

        def decode(self, y, h=None):
            return self.stages[-1].decode(y, h)

    appended, replaced, narrow = Holder(PAPER), Holder(PAPER), spinal.BeamDecoder(PAPER, 1)
    appended.stages.append(narrow)
    replaced.stages[0] = narrow
    assert run(appended).points == run(replaced).points == run(narrow).points


def test_writing_to_what_all_copies_share_gets_a_warning():
    class Logging(Told):
        def __init__(self, code, log):
            self.code, self.log = code, log

        def decode(self, y, h=None):
            self.log.append(0)
            return spinal.MLDecoder(self.code).decode(y, h)

    with pytest.warns(UserWarning, match=r"wrote to Logging\.log.*for_code"):
        run(Logging(PAPER, []))


class Asked(spinal.Decoder):
    """No default could copy it: its constructor takes no code, and its table is edited."""

    def __init__(self, table):
        self.code, self.table = PAPER, table

    def for_code(self, code):
        made = Asked(book(code, 24))
        made.code = code
        return made

    def decode(self, y, h=None):
        (symbols,) = y.shape
        return MESSAGES[nearest(y, h, self.table[:, :symbols])]


def test_what_for_code_returns_decodes_the_frame():
    class Narrowing(spinal.MLDecoder):
        def for_code(self, code):
            return spinal.BeamDecoder(code, 1)

    class Outer(spinal.Decoder):
        def __init__(self, code):
            self.code, self.inner = code, None

        def decode(self, y, h=None):
            return self.inner.decode(y, h)

    outer = Outer(PAPER)
    outer.inner = Asked(book(PAPER, 24))
    assert run(Asked(book(PAPER, 24) + 1e-9)).points == run(outer).points == run(None).points
    assert run(Narrowing(PAPER)).points == run(spinal.BeamDecoder(PAPER, 1)).points
    bits, options = replace(PAPER, c=2), {"crossover": 0.1, "frames": 99, "rng": 1}
    ours, theirs = (
        spinal.simulate(bits, spinal.BSC(), 6, decoder=each, **options)
        for each in (Narrowing(bits), spinal.BeamDecoder(bits, 1))
    )
    assert ours.points == theirs.points


@pytest.mark.parametrize("answer", [lambda self: None, lambda self: self])
def test_for_code_must_give_a_decoder_for_that_code(answer):
    kind = type("Wrong", (Told,), {"for_code": lambda self, code: answer(self)})
    with pytest.raises(TypeError, match=r"Wrong\.for_code must return a Decoder"):
        run(kind(PAPER))


def test_an_attribute_that_was_deleted_stays_so():
    class Optional(spinal.Decoder):
        def __init__(self, code):
            self.code, self.width = code, 256

        def decode(self, y, h=None):
            return spinal.BeamDecoder(self.code, getattr(self, "width", 1)).decode(y, h)

    del (decoder := Optional(PAPER)).width
    assert run(decoder).points == run(spinal.BeamDecoder(PAPER, 1)).points


def test_the_default_can_be_called():
    decoder, other = Tracking(PAPER), PAPER.with_key(5)
    decoder.dc = 25.0
    made = decoder.for_code(other)
    assert (type(made), made.code, made.dc) == (Tracking, other, 25)
    assert spinal.BeamDecoder(PAPER, 3).for_code(other) == spinal.BeamDecoder(other, 3)


@dataclass(frozen=True, slots=True)
class Slotted(spinal.Decoder):
    width: int = 256

    def decode(self, y, h=None):
        return spinal.BeamDecoder(self.code, self.width).decode(y, h)


def test_a_decoder_with_slots_survives_copies_and_processes():
    decoder, expected = Slotted(PAPER, 1), run(spinal.BeamDecoder(PAPER, 1)).points
    with ProcessPoolExecutor(1) as pool:
        assert run(decoder, executor=pool).points == expected
    for twin in copy.copy(decoder), copy.deepcopy(decoder), pickle.loads(pickle.dumps(decoder)):
        assert run(twin).points == expected


@pytest.mark.parametrize("channel", [spinal.Rayleigh(coherence=9), spinal.Clarke(), Offset()])
@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda link: pickle.loads(pickle.dumps(link))])
def test_a_copy_of_a_link_goes_on_as_the_link_does(channel, twin_of):
    link = spinal.ImperfectCSI(channel).open(rng=1)
    link.transmit(np.ones(4), 1)
    twin = twin_of(link)
    assert np.array_equal(twin.transmit(np.ones(30), 1), link.transmit(np.ones(30), 1))


class Forgetful:
    dc = 0.0

    def __getstate__(self):
        return {}


class Tagged(np.ndarray):
    dc = 0.0


def function_with_a_setting():
    def function():
        pass

    function.dc = 0.0
    return function


class Holding(spinal.Decoder):
    """It keeps its offset where no pickle looks."""

    def __init__(self, code, make, counts):
        self.code, self.held, self.calls = code, make(), 0 if counts else None

    def decode(self, y, h=None):
        if self.calls is not None:
            self.calls += 1
        return spinal.MLDecoder(self.code).decode(y - self.held.dc, h)


HOLDERS = [
    Forgetful,
    function_with_a_setting,
    lambda: type("Settings", (), {"dc": 0.0}),
    lambda: np.zeros(2).view(Tagged),
]


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("make", HOLDERS)
def test_a_setting_that_no_pickle_has_is_kept_or_refused(make, counts):
    decoder, told = Holding(PAPER, make, counts), run(Told(PAPER), Offset(), 1).points
    assert run(decoder, Offset(), 1).points == run(None, Offset(), 1).points != told
    decoder.held.dc = 25.0
    with pytest.raises(ValueError, match="for_code"):
        run(decoder, Offset(), 1)
    held = decoder.held
    assert run(Holding(PAPER, lambda: held, counts), Offset(), 1).points == told


def test_a_decoder_that_seldom_draws_at_random_is_not_refused():
    source = random.Random(1)

    class Unsteady(spinal.Decoder):
        def decode(self, y, h=None):
            return spinal.MLDecoder(self.code).decode(y, h) ^ (random.random() < 0.3)

    with mock.patch.object(random, "random", source.random):
        assert [run(Unsteady(PAPER), frames=1).frames[0] for _ in range(30)] == [1] * 30
