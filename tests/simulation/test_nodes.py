"""The nodes that decoders search, against counts that are made another way."""

import copy
import math
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

import numpy as np
import plain
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PAPER, RAYLEIGH, codes, replayed, simulate_link

import spinal
from spinal._runtime.nodes import NodeCount

AWGN = spinal.AWGN()
CODE = spinal.SpinalCode(32, 4, 6, schedule=spinal.Strided())
COUNTED = {"count_nodes": True, "rng": 1}


def textbook(code, width):
    return sum(min(width, 2 ** (code.k * level)) * 2**code.k for level in range(code.segments))


def total(result):
    return [point.tally.nodes for point in result.points]


class CountingCode(plain.Code):
    steps = 0

    def step(self, s, m):
        self.steps += 1
        return super().step(s, m)


@dataclass(frozen=True)
class Pruning(spinal.Decoder):
    """Keeps the paths within `margin` of the best, so that its work differs by frame."""

    margin: float = 3000.0

    def search(self, tree, y, h):
        spines, costs, messages, nodes = np.array([tree.root]), np.zeros(1), np.zeros(1, int), 0
        for level, at in enumerate(tree.times(len(y))):
            nodes += len(spines) * 2**self.code.k
            spines = tree.children(spines)
            misses = abs(y[at] - h[at] * tree.symbols(spines, len(at))) ** 2
            costs = costs[:, None] + misses.sum(-1)
            messages = messages[:, None] + (np.arange(2**self.code.k) << level * self.code.k)
            kept = costs <= costs.min() + self.margin
            spines, costs, messages = spines[kept], costs[kept], messages[kept]
        return messages[costs.argmin()] >> np.arange(self.code.n) & 1, nodes

    def decode(self, y, h=None):
        h = np.ones(np.shape(y)) if h is None else h
        if np.ndim(y) > 1:
            return np.array([self.decode(*frame) for frame in zip(y, h, strict=True)])
        return self.search(spinal.Tree(self.code), y, h)[0]


class Keeping(spinal.Decoder):
    """Makes its tree once."""

    def __init__(self, code):
        super().__init__(code)
        self.tree, self.inner = spinal.Tree(code), Pruning(code)

    def for_code(self, code):
        return Keeping(code)

    def decode(self, y, h=None):
        return self.inner.search(self.tree, y, h)[0]


class Delegating(Pruning):
    def search(self, tree, y, h):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(super().search, tree, y, h).result()


class Wrapping(spinal.Decoder):
    def __init__(self, code, inner):
        super().__init__(code, metric=inner.metric)
        self.inner = inner

    def for_code(self, code):
        return Wrapping(code, self.inner.for_code(code))

    def decode(self, y, h=None):
        return self.inner.decode(y, h)


@settings(max_examples=40)
@given(codes(max_n=10), st.integers(1, 20), st.integers(1, 3))
def test_a_beam_counts_what_a_plain_one_hashes(code, width, depth):
    reference = CountingCode(code)
    reference.beam(np.zeros(5), width=width, depth=depth)
    beam = spinal.BeamDecoder(code, width, depth)
    result = spinal.simulate(code, RAYLEIGH, symbols=5, snr_db=0, frames=9, decoder=beam, **COUNTED)
    assert result.nodes == [reference.steps]


@pytest.mark.parametrize("width", [1, 5, 256, 3000])
@pytest.mark.parametrize("metric", ["euclidean", "likelihood"])
@pytest.mark.parametrize("channel", [AWGN, spinal.Clarke(), spinal.ImperfectCSI(RAYLEIGH)])
def test_no_shortcut_lowers_a_beams_count(width, metric, channel):
    code = spinal.SpinalCode(64, 4, 6)
    beam = spinal.BeamDecoder(code, width, metric=metric)
    result = spinal.simulate(code, channel, 3, [-5, 25], 6, decoder=beam, **COUNTED)
    assert result.nodes.tolist() == [textbook(code, width)] * 2


@pytest.mark.parametrize("width", [1, 5, 256, 3000])
def test_soft_decisions_and_attempts_of_a_beam(width):
    beam, nodes = spinal.BeamDecoder(CODE, width), textbook(CODE, width)
    y = AWGN.transmit(spinal.Encoder(CODE).encode(np.ones((2, 3, 32)), 4), 3, rng=1)[0]
    assert beam.soft_decode(y, sigma=3).nodes.tolist() == [[nodes] * 3] * 2
    for options in {}, {"max_undetected": 1e-3, "sigma": 3}:
        receiver = spinal.Receiver(CODE, beam, crc=16, **options)
        receiver.feed(y[0, 0, :1])
        assert receiver.decode().nodes == (0 if options else nodes)
        receiver.feed(y[0, 0, 1:])
        attempt = receiver.decode()
        assert attempt.nodes == pickle.loads(pickle.dumps(attempt)).nodes == nodes


def test_an_exhaustive_search_counts_the_whole_tree():
    exhaustive, whole = spinal.MLDecoder(PAPER, "exhaustive"), textbook(PAPER, math.inf)
    assert spinal.simulate(PAPER, RAYLEIGH, 6, 9, 50, decoder=exhaustive, **COUNTED).nodes == whole
    assert exhaustive.soft_decode(np.ones(8), sigma=9).nodes == 2 * whole  # to find, and to weigh


@pytest.mark.parametrize("code", [PAPER, spinal.SpinalCode(24, 3, 6)])
@pytest.mark.parametrize("bit_errors", [False, True])
def test_exact_ml_counts_as_one_that_is_not_told_the_message(code, bit_errors):
    result = spinal.simulate(code, RAYLEIGH, 3, 10, 100, bit_errors=bit_errors, **COUNTED)
    nodes = 0
    for keyed, _, y, h in replayed(result):
        with NodeCount() as count:
            spinal.MLDecoder(keyed).decode(y, h)
        nodes += count.total
    assert result.nodes == pytest.approx(nodes / 100, rel=1e-3)


@pytest.mark.parametrize("max_width", [1, 16, 1024])
def test_the_adaptive_search_counts_as_on_given_frames(max_width):
    decoder = spinal.AdaptiveDecoder(CODE, max_width=max_width)
    result = spinal.simulate(CODE, AWGN, 3, 4, 100, decoder=decoder, **COUNTED)
    sigma = result.sigma[0]
    soft = [decoder.for_code(c).soft_decode(y, sigma=sigma) for c, _, y, _ in replayed(result)]
    assert result.errors > 10
    assert result.nodes == pytest.approx(np.mean([each.nodes for each in soft]), rel=1e-3)
    assert all(each.nodes >= (each.width + CODE.segments - 1) * 16 for each in soft)


def test_a_link_adds_up_its_attempts():
    for metric in "euclidean", "likelihood":
        beam = spinal.BeamDecoder(CODE, 16, metric=metric)
        link = simulate_link(CODE, spinal.Clarke(), 3, 40, every=4, decoder=beam, **COUNTED)
        assert link.nodes == pytest.approx(link.mean_symbols / 4 * textbook(CODE, 16))


@pytest.mark.parametrize("kind", [spinal.AdaptiveDecoder, spinal.BeamDecoder])
def test_a_link_counts_what_its_receiver_does(kind):
    link = spinal.simulate_rateless(
        CODE, AWGN, 8, 30, every=1, decoder=kind(CODE), max_undetected=1e-3, **COUNTED
    )
    nodes = 0
    for code, _, y, _ in replayed(link):
        receiver = spinal.Receiver(
            code, kind(code), crc=None, assume_sent=True, max_undetected=1e-3, sigma=link.sigma[0]
        )
        for value in y:
            receiver.feed(value)
            nodes += (attempt := receiver.decode()).nodes
            if attempt:
                break
    assert link.nodes == pytest.approx(nodes / 30, rel=0.01)


@pytest.mark.parametrize(
    "decoder",
    [
        spinal.MLDecoder(CODE),
        spinal.BeamDecoder(CODE, 64),
        spinal.BeamDecoder(CODE, 4, 2),
        spinal.AdaptiveDecoder(CODE, 0.3, 1),
        spinal.AdaptiveDecoder(CODE, 0.3, 4),
        spinal.AdaptiveDecoder(CODE, max_width=512),
    ],
    ids=lambda decoder: decoder.label,
)
def test_counting_changes_no_outcome(decoder):
    def runs(**options):
        options |= {"decoder": decoder, "rng": 1}
        return [
            spinal.simulate(CODE, RAYLEIGH, 3, [10, 14], 500, **options),
            spinal.simulate(CODE, RAYLEIGH, 3, 10, 200, bit_errors=True, **options),
            simulate_link(CODE, AWGN, 15, 30, passes=3, every="pass", **options),
        ]

    counted = runs(count_nodes=True)
    assert counted == runs()
    assert counted[0].errors[0] > 10
    assert all((result.nodes >= textbook(CODE, 1)).all() for result in counted)


@pytest.mark.parametrize("kind", [Pruning, Keeping, Delegating])
def test_a_users_decoder_is_counted_through_its_tree(kind):
    result = spinal.simulate(PAPER, RAYLEIGH, 3, 10, 60, decoder=kind(PAPER), **COUNTED)
    own = [Pruning(c).search(spinal.Tree(c), y, h)[1] for c, _, y, h in replayed(result)]
    assert total(result) == [sum(own)]
    assert len(set(own)) > 3
    assert result == spinal.simulate(PAPER, RAYLEIGH, 3, 10, 60, decoder=kind(PAPER), rng=1)


@pytest.mark.parametrize("decoder", [Pruning(PAPER), spinal.MLDecoder(PAPER)], ids=["own", "ml"])
@pytest.mark.parametrize("ensemble", [False, True])
def test_the_count_ends_with_the_last_error_on_any_backend(decoder, ensemble):
    def run(**options):
        options |= COUNTED | {"decoder": decoder, "ensemble": ensemble, "bit_errors": True}
        return spinal.simulate(PAPER, RAYLEIGH, 3, 10, **options)

    first = run(max_errors=30, threads=1)
    with ThreadPoolExecutor(3) as pool:
        others = run(frames=first.frames[0], threads=3), run(max_errors=30, executor=pool)
    for other in others:
        assert total(other) == total(first)
        assert np.array_equal(other.segment_errors, first.segment_errors)


def test_workers_in_other_processes_count():
    def run(**options):
        return spinal.simulate(
            PAPER, RAYLEIGH, 3, 10, 80, decoder=Keeping(PAPER), **COUNTED, **options
        )

    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert total(run(executor=pool)) == total(run())


@pytest.mark.parametrize("metric", ["euclidean", "likelihood"])
@pytest.mark.parametrize("options", [{}, {"crc": 16}])
def test_a_built_in_decoder_counts_inside_a_users(metric, options):
    beam = spinal.BeamDecoder(CODE, 8, metric=metric)
    ours, theirs = (
        simulate_link(CODE, AWGN, 10, 10, decoder=decoder, **options, **COUNTED)
        for decoder in (Wrapping(CODE, beam), beam)
    )
    assert total(ours) == total(theirs)


def test_both_routes_count_the_search_that_weighs():
    exact = spinal.MLDecoder(PAPER, "exhaustive")
    ours, theirs = (
        spinal.simulate_rateless(
            PAPER, AWGN, 5, 20, every="pass", decoder=decoder, max_undetected=1e-3, **COUNTED
        )
        for decoder in (Wrapping(PAPER, exact), exact)
    )
    assert total(ours) == total(theirs)
    assert total(ours)[0] % (2 * textbook(PAPER, math.inf)) == 0


def test_a_users_soft_decisions_and_attempts():
    y = AWGN.transmit(spinal.Encoder(PAPER).encode(np.ones((5, 8)), 2), 40, rng=1)[0]
    decoder, whole = Pruning(PAPER), textbook(PAPER, math.inf)
    own = [decoder.search(spinal.Tree(PAPER), frame, np.ones(8))[1] for frame in y]
    assert [decoder.soft_decode(frame, sigma=40).nodes - whole for frame in y] == own
    assert decoder.soft_decode(y, sigma=40).nodes == pytest.approx([np.mean(own) + whole] * 5)
    receiver = spinal.Receiver(PAPER, decoder, crc=None, max_undetected=0.1, sigma=40)
    receiver.feed(y[0])
    assert receiver.decode(last=True).nodes == own[0] + whole


def test_a_decoder_that_uses_no_tree_is_named():
    class Guessing(spinal.Decoder):
        def decode(self, y, h=None):
            return np.zeros(8)

    with pytest.raises(ValueError, match="no node of Guessing"):
        spinal.simulate(PAPER, AWGN, 2, 5, 5, decoder=Guessing(PAPER), ensemble=False, **COUNTED)


def test_nodes_must_be_asked_for():
    with pytest.raises(AttributeError, match="count_nodes=True"):
        _ = spinal.simulate(PAPER, AWGN, 2, 5, 5, rng=1).nodes
    with pytest.raises(TypeError, match="count_nodes must be True or False"):
        spinal.simulate_rateless(PAPER, AWGN, 5, count_nodes="yes", genie=True)


@given(codes(max_n=12), st.integers(0, 2**64 - 1))
def test_a_tree_takes_one_spine_in_any_form(code, spine):
    tree, reference, spine = spinal.Tree(code), plain.Code(code), spine % 2**code.v
    children = [reference.step(spine, m) for m in range(2**code.k)]
    points = code.points[[reference.symbol(spine, at) for at in range(5)]]
    strided = np.array([spine, 0, spine], np.uint64)[::2]
    for each in tree, copy.deepcopy(tree), pickle.loads(pickle.dumps(tree)):
        for form in spine, np.uint64(spine), np.array(spine, np.uint64), [spine], strided:
            assert each.children(form).shape == (*np.shape(form), 2**code.k)
            assert (each.children(form) == np.array(children, np.uint64)).all()
            assert (each.symbols(form, 5) == points).all()


@pytest.mark.parametrize("spines", [-1, 256, np.uint64(256), np.array([0, 256], np.uint64)])
def test_a_tree_refuses_what_is_no_spine(spines):
    with pytest.raises(ValueError, match="spines must be integers"):
        spinal.Tree(spinal.SpinalCode(8, 2, 4, v=8)).children(spines)
