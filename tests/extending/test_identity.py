"""What tells two of a user's objects apart: plain values and a probe, or `checkpoint_state`."""

import json
import threading

import numpy as np
import pytest
from support import PAPER, RAYLEIGH, ROOT, python

import spinal

pytestmark = pytest.mark.filterwarnings("error")

SOURCE = """
import numpy as np
import spinal

RATIO, CHANCE, WIDTH, SKEW = 30, 0.01, 4, 0.0

def helper(y):
    return y

class Mine(spinal.Channel):
    omega = 1.0

    def transmit(self, x, sigma, *, rng=None):  # a comment
        rng = np.random.default_rng(rng)
        deviation = sigma * np.where(rng.random(x.shape) < CHANCE, RATIO, 1)
        return helper(x + deviation * rng.standard_normal(x.shape)), None

    def log_likelihood(self, y, h, x, sigma):
        nats = (y - x) ** 2 / (2 * sigma**2)
        return np.logaddexp(-nats, np.log(0.01 / 0.99 / 30) - nats / 900)

class Own(spinal.Decoder):
    def decode(self, y, h=None):
        return spinal.BeamDecoder(self.code, WIDTH).decode(y + SKEW, h)
"""


def written(old="", new=""):
    """The classes as a notebook has them after an edit."""
    assert old in SOURCE
    exec(SOURCE.replace(old, new), names := {"__name__": "notebook"})
    return names["Mine"](), names["Own"](PAPER)


@pytest.fixture
def go(tmp_path):
    def run(channel=RAYLEIGH, decoder=None, frames=9, **options):
        options = {"checkpoint": tmp_path / "c.json", "rng": 1} | options
        return spinal.simulate(PAPER, channel, 6, 5, frames, decoder=decoder, **options)

    return run


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("30, 0.01", "31, 0.01"),
        ("30, 0.01", "30, 0.011"),  # one symbol in a thousand
        ("return y", "return np.minimum(y, 250)"),
        ("return y", "return np.round(y)"),
        ("helper(x +", "helper(1.001 * x +"),
        ("4, 0.0", "5, 0.0"),
        ("4, 0.0", "4, 2.0"),
        ("(y + SKEW, h)", "(y.clip(0, 255), h)"),
    ],
)
def test_an_edit_that_changes_the_output_is_refused(old, new, go, tmp_path):
    first = go(*written())
    before = (tmp_path / "c.json").read_bytes()
    with pytest.raises(spinal.ResultFileError, match=r"(Mine|Own) gives another.*checkpoint_state"):
        go(*written(old, new), frames=18)
    assert (tmp_path / "c.json").read_bytes() == before
    with pytest.raises(ValueError, match="gives another"):
        first + go(*written(old, new), checkpoint=None, rng=2)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("a comment", "another"),
        ("deviation", "spread"),
        ("return y", "return y * (1 + 1e-13)"),
        ("return y", "return y.astype(np.float32)"),
    ],
)
def test_an_edit_within_rounding_resumes(old, new, go):
    go(*written())
    assert go(*written(old, new), frames=18).frames == 18


def test_a_likelihood_counts_only_where_it_is_used(go):
    edit, decoder = ("nats / 900", "nats / 800"), spinal.MLDecoder(PAPER, metric="likelihood")
    go(written()[0], checkpoint=None) + go(written(*edit)[0], checkpoint=None, rng=2)
    go(written()[0], decoder)
    with pytest.raises(spinal.ResultFileError, match="another likelihood"):
        go(written(*edit)[0], decoder)


def test_another_process_resumes(tmp_path):
    script = f"""
        import sys
        sys.path[:0] = {[str(ROOT / "tests"), str(ROOT / "tests/extending")]}
        from test_identity import PAPER, written
        (channel, decoder), path = written(), {str(tmp_path / "c.json")!r}
        print(spinal.simulate(PAPER, channel, 6, 5, {{}}, decoder=decoder, checkpoint=path).frames)
    """
    assert python(script.format(9)) + python(script.format(18)) == "[9]\n[18]\n"


class Holding(spinal.AWGN):
    def __init__(self, level=0):
        super().__init__()
        self.level, self._lock, self._calls = level, threading.Lock(), 0

    def transmit(self, x, sigma, *, rng=None):
        self._calls += 1
        return super().transmit(x, sigma, rng=rng)


@pytest.mark.parametrize("wrap", [lambda one: one, spinal.ImperfectCSI])
def test_plain_public_values_are_compared_and_nothing_else(wrap, go):
    channel = wrap(Holding(np.arange(999)))
    for frames, each in enumerate([channel, channel, wrap(Holding(np.arange(999)))], 1):
        assert go(each, frames=frames).frames == frames
    with pytest.raises(spinal.ResultFileError, match=r"Holding\.level"):
        go(wrap(Holding(np.arange(999) % 998)))


class Declaring(Holding):
    def __init__(self, state, other=0):
        super().__init__(other)
        self.state = state

    def checkpoint_state(self):
        return self.state

    def transmit(self, x, sigma, *, rng=None):
        return super().transmit(x + self.level, sigma, rng=rng)


@pytest.mark.parametrize("wrap", [lambda one: one, spinal.ImperfectCSI])
def test_a_declared_state_alone_is_compared(wrap, go):
    def state(v):
        return {"name": "a", "taps": [b"b", np.arange(999) * v], 3: None}

    go(wrap(Declaring(state(1))))
    assert go(wrap(Declaring(dict(reversed(state(1).items())), other=5)), frames=18).frames == 18
    with pytest.raises(spinal.ResultFileError, match="taps"):
        go(wrap(Declaring(state(2))))


def test_a_declared_state_must_be_plain(go):
    with pytest.raises(TypeError, match=r"Declaring\.checkpoint_state.*numbers, text"):
        go(Declaring([object()]))


def test_a_state_may_be_declared_later(go):
    go(Holding())
    later = type("Holding", (Holding,), {"checkpoint_state": lambda self: 1})
    assert go(later(), frames=18).frames == 18
    assert go(later(5), frames=27).frames == 27


@pytest.mark.parametrize("key", ["state", "probe"])
@pytest.mark.parametrize("damage", [5, {"y": None}, {"y": []}, [1]])
def test_a_damaged_identity_is_refused(key, damage, go, tmp_path):
    go(Holding())
    saved = json.loads((tmp_path / "c.json").read_text())
    saved["experiment"]["channel"][key] = damage
    (tmp_path / "c.json").write_text(json.dumps(saved))
    with pytest.raises(spinal.ResultFileError, match=key):
        go(Holding())
