"""What tells two of a user's objects apart: `checkpoint_state`, or the default under it."""

import collections
import enum
import json
import logging
import pathlib
import re
import runpy
import threading

import numpy as np
import pytest
from scipy import interpolate, sparse, stats
from support import PAPER, ROOT, python

import spinal

pytestmark = pytest.mark.filterwarnings("error")


class Holding(spinal.AWGN):
    def __init__(self, make):
        super().__init__()
        self._held = make()

    def transmit(self, x, sigma, *, rng=None):
        return super().transmit(x, sigma, rng=rng)


class Satellite(stats.rv_continuous):
    def __init__(self, shadowed=0.0, **options):
        super().__init__(**{"a": 0} | options)
        self._shadowed = shadowed

    def _cdf(self, h):
        clear, shadow = stats.rice.cdf(h, 4.5, scale=0.21), stats.rayleigh.cdf(h, scale=0.2)
        return (1 - self._shadowed) * clear + self._shadowed * shadow


def series(v):
    return pytest.importorskip("pandas").Series([1.0, 2.0], index=[0, v])


Mode = enum.Enum("Mode", "one two")
HELD = {
    "covariance": lambda v: stats.multivariate_normal(cov=[[1, 0.4 * v], [0.4 * v, 1]]),
    "private parameter": lambda v: Satellite(0.1 * v),
    "frozen law": stats.nakagami,
    "index": series,
    "mask": lambda v: np.ma.array([1, 2, 3], mask=[v == 1, False, False]),
    "spline": lambda v: interpolate.CubicSpline([0, 1, 2], [0, v, 0]),
    "sparse": lambda v: sparse.eye(3).tocsr() * v,
    "pattern": lambda v: re.compile("a" * v),
    "path": lambda v: pathlib.PurePath(str(v)),
    "enum": Mode,
    "generator": np.random.default_rng,
    "default": lambda v: collections.defaultdict([int, list][v - 1]),
    "bound method": lambda v: stats.norm(v).cdf,
    "objects": lambda v: np.array([None, {"a": v}]),
    "logger": lambda v: logging.getLogger(f"number {v}"),
}


@pytest.fixture
def go(tmp_path):
    def run(channel, frames=9, **options):
        options = {"checkpoint": tmp_path / "c.json", "rng": 1} | options
        return spinal.simulate(PAPER, channel, 6, 5, frames, **options)

    return run


@pytest.mark.parametrize("make", HELD.values(), ids=HELD)
def test_anything_that_is_held_is_compared(make, go):
    first = go(Holding(lambda: make(1)))
    np.random.seed(None)  # noqa: NPY002, since SciPy's laws hold this generator
    assert go(Holding(lambda: make(1)), 18).frames == 18
    with pytest.raises(spinal.ResultFileError, match=r"Holding\._held.*checkpoint_state"):
        go(Holding(lambda: make(2)))
    with pytest.raises(ValueError, match=r"Holding\._held"):
        first + go(Holding(lambda: make(2)), checkpoint=None, rng=2)


def test_another_process_with_other_imports_resumes(tmp_path):
    script = f"""
        import sys, warnings
        sys.path[:0] = {[str(ROOT / "tests"), str(ROOT / "tests/extending")]}
        from test_identity import HELD, PAPER, Holding
        {{}}
        warnings.simplefilter("error")
        channel = Holding(lambda: [make(1) for name, make in HELD.items() if name != "index"])
        path = {str(tmp_path / "c.json")!r}
        print(spinal.simulate(PAPER, channel, 6, 5, {{}}, threads=1, checkpoint=path).frames)
    """
    assert python(script.format("", 9)) == "[9]\n"
    assert python(script.format("import matplotlib.figure", 18)) == "[18]\n"


def test_what_cannot_be_read_gets_a_warning(go):
    go(Holding(threading.Lock))
    with pytest.warns(UserWarning, match=r"Holding\._held cannot be read.*checkpoint_state"):
        assert go(Holding(threading.Lock), 18).frames == 18


def test_an_attribute_of_the_class_is_compared(go):
    go(type("Sub", (Holding,), {"_TAPS": np.ones(3)})(int))
    with pytest.raises(spinal.ResultFileError, match="_TAPS"):
        go(type("Sub", (Holding,), {"_TAPS": np.zeros(3)})(int))


class Declaring(Holding):
    def __init__(self, state, other=0):
        super().__init__(threading.Lock)
        self.state, self.other = state, other

    def checkpoint_state(self):
        return self.state


@pytest.mark.parametrize(
    "wrap", [lambda one: one, spinal.ImperfectCSI, lambda one: Holding(lambda: one)]
)
def test_a_declared_state_alone_is_compared(wrap, go):
    def state(v):
        return {"name": "a", "taps": [b"b", np.arange(999) * v], 3: None}

    go(wrap(Declaring(state(1))))
    assert go(wrap(Declaring(dict(reversed(state(1).items())), other=5)), 18).frames == 18
    with pytest.raises(spinal.ResultFileError, match="taps"):
        go(wrap(Declaring(state(2))))


def test_a_declared_state_must_be_plain(go):
    with pytest.raises(TypeError, match=r"Declaring\.checkpoint_state.*numbers, text"):
        go(Declaring([object()]))


def test_a_state_that_is_declared_later_resumes_with_a_warning(go):
    go(Holding(int))
    later = type("Holding", (Holding,), {"checkpoint_state": lambda self: 1})
    with pytest.warns(UserWarning, match="recorded in another way"):
        go(later(int), 18)
    assert go(later(float), 27).frames == 27


def test_the_default_state_can_be_called():
    first, second = (Holding(lambda v=v: [v]).checkpoint_state() for v in (1, 2))
    assert [name for name in first if first[name] != second[name]] == ["_held"]


def test_only_edits_to_the_methods_themselves_are_noticed(go, tmp_path):
    def written(name, method, helper):
        (path := tmp_path / f"{name}.py").write_text(
            f"import spinal\ndef helper(y):\n return {helper}\n"
            "class Mine(spinal.AWGN):\n def transmit(self, x, sigma, *, rng=None):\n"
            f"  return helper(super().transmit(x, sigma, rng=rng)[0]) {method}, None\n"
        )
        return runpy.run_path(path)["Mine"]()

    go(written("first", "+ 1", "y"))
    go(written("second", " +  1", "y + 0"), 18)
    with pytest.warns(UserWarning, match=r"Mine\.transmit\(\) has been edited"):
        assert go(written("third", "- 1", "y"), 27).frames == 27


@pytest.mark.parametrize(
    "damage", [5, {"parts": {}}, {"parts": {}, "written": [1], "declared": True}]
)
def test_a_damaged_state_is_refused(damage, go, tmp_path):
    go(Holding(int))
    saved = json.loads((tmp_path / "c.json").read_text())
    saved["experiment"]["channel"]["parameters"]["(state)"] = damage
    (tmp_path / "c.json").write_text(json.dumps(saved))
    with pytest.raises(spinal.ResultFileError, match="state"):
        go(Holding(int))


def test_a_law_keeps_what_its_constructor_was_given():
    class Shaped(stats.rv_continuous):
        def _cdf(self, h, shadowed):
            return Satellite(shadowed)._cdf(h)

    ours, theirs = (
        spinal.UpperBound(PAPER, spinal.Fading(law, coherence=24), 6)(15)
        for law in (Satellite(shadowed=0.5), Shaped(a=0)(0.5))
    )
    assert ours == pytest.approx(theirs, rel=1e-3)
    with pytest.warns(UserWarning, match="with the default of shadowed"):
        spinal.Fading(Satellite(shadowed=0.5)())
