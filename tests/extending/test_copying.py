"""Each frame's decoder: from `for_code`, or rebuilt from plain fields."""

import copy
import pickle
import random
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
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


class Told(spinal.Decoder):
    def decode(self, y, h=None):
        return spinal.MLDecoder(self.code).decode(y - 25, h)


@dataclass(frozen=True)
class Fields(spinal.Decoder):
    offsets: np.ndarray = field(default_factory=lambda: np.zeros(2))
    more: tuple = (1, "a", {"b": None})

    def decode(self, y, h=None):
        return spinal.MLDecoder(self.code).decode(y - self.offsets.sum(), h)


@dataclass(frozen=True)
class Derived(spinal.Decoder):
    def __post_init__(self):
        super().__post_init__()
        object.__setattr__(self, "_inner", spinal.MLDecoder(self.code))

    def decode(self, y, h=None):
        return self._inner.decode(y, h)


class Setting(Told):
    def __init__(self, code):
        super().__init__(code)
        self.offset = 25


def test_plain_fields_are_carried_to_every_key():
    told = run(Told(PAPER), Offset(), 1).points
    assert run(Fields(PAPER, np.array([20, 5])), Offset(), 1).points == told
    assert run(Fields(PAPER), Offset(), 1).points == run(None, Offset(), 1).points != told


@pytest.mark.parametrize(
    ("decoder", "held"),
    [
        (Setting(PAPER), "offset"),
        (Derived(PAPER), "_inner"),
        (Fields(PAPER, more=RAYLEIGH), "more"),
    ],
)
def test_any_other_state_needs_for_code(decoder, held):
    name = type(decoder).__name__
    cure = rf"(?s)holds {held},.*ensemble=False.*def for_code\(self, code\):\n +return {name}\(code"
    with pytest.raises(ValueError, match=cure):
        run(decoder)
    assert run(decoder, ensemble=False).frames == 150


def test_a_decoder_that_is_bound_to_one_key_is_refused():
    class Bound(spinal.Decoder):
        def decode(self, y, h=None):
            return spinal.MLDecoder(PAPER).decode(y, h)

    with pytest.raises(ValueError, match="one fixed key"):
        run(Bound(PAPER))


def test_state_that_is_kept_outside_the_decoder_is_not_lost_in_silence():
    trained = []

    @dataclass(frozen=True)
    class Outside(spinal.Decoder):
        def __deepcopy__(self, memo):
            return self

        def decode(self, y, h=None):
            return spinal.MLDecoder(self.code).decode(y - 25 * (id(self) in trained), h)

    trained.append(id(decoder := Outside(PAPER)))
    with pytest.raises(ValueError, match="other answers once it is made again"):
        run(decoder)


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

    assert run(Asked(book(PAPER, 24) + 1e-9)).points == run(None).points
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


def test_the_default_can_be_called():
    other = PAPER.with_key(5)
    made = Fields(PAPER, more=7).for_code(other)
    assert (type(made), made.code, made.more) == (Fields, other, 7)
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


def test_a_decoder_that_seldom_draws_at_random_is_not_refused():
    source = random.Random(1)

    class Unsteady(spinal.Decoder):
        def decode(self, y, h=None):
            return spinal.MLDecoder(self.code).decode(y, h) ^ (random.random() < 0.3)

    with mock.patch.object(random, "random", source.random):
        assert [run(Unsteady(PAPER), frames=1).frames[0] for _ in range(30)] == [1] * 30
