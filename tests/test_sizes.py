"""Segments of any sizes, against brute force and against the same ensemble with k=1."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from support import ALPHA, replayed, seeds, simulate_link

import spinal
from spinal import AWGN, AdaptiveDecoder, BeamDecoder, Encoder, MLDecoder, Rayleigh, SpinalCode
from spinal.cli import main

SIZES = [4, 3, 1, 2, 1, 1]
LISTED = SpinalCode(12, SIZES, 6)
SINGLE_BITS = SpinalCode(12, 1, 6, schedule=np.cumsum(SIZES) - 1)
DATA = Path(__file__).parent / "data"
LATER = json.loads((DATA / "later_papers.json").read_text())["cases"]


def drawn_code(rng, most=12):
    sizes = rng.integers(1, rng.integers(2, 9), 12)
    sizes = sizes[: max(1, np.searchsorted(sizes.cumsum(), most, "right"))]
    points = rng.choice(["uniform", "gaussian", "qam"])
    hashed = [(32, "pairwise"), (64, "pairwise"), (20, "pairwise"), (32, "lookup3")]
    v, name = hashed[rng.integers(4)]
    return SpinalCode(sizes.sum(), sizes, 6, v, hash=name, constellation=points, key=7), sizes


def everything(code):
    return np.arange(2**code.n)[:, None] >> np.arange(code.n) & 1


def heard(code, rng, frames, snr_db=3):
    sigma = spinal.noise_sigma(code, Rayleigh(), snr_db)
    x = Encoder(code).encode(rng.integers(2, size=(frames, code.n)), 3)
    y, h = Rayleigh().transmit(x, sigma, rng=rng)
    return (
        y,
        h,
        sigma,
        abs(y[:, None] - h[:, None] * Encoder(code).encode(everything(code), 3)) ** 2,
    )


@settings(max_examples=40)
@given(seeds)
def test_the_symbols_are_those_of_the_largest_size_with_zeros_above(seed):
    rng = np.random.default_rng(seed)
    code, sizes = drawn_code(rng, 40)
    k, bits = sizes.max(), rng.integers(2, size=code.n)
    padded = np.zeros((len(sizes), k), int)
    padded[np.arange(k) < sizes[:, None]] = bits
    whole = SpinalCode(padded.size, k, 6, code.v, hash=code.hash, key=7)
    assert (Encoder(code).indices(bits, 7) == Encoder(whole).indices(padded.ravel(), 7)).all()


@settings(max_examples=40)
@given(seeds)
def test_every_decoder_gives_the_brute_force_answer(seed):
    rng = np.random.default_rng(seed)
    code, _ = drawn_code(rng, rng.choice([9, 13]))
    y, h, sigma, misses = heard(code, rng, 40 if code.n < 10 else 3)
    table, messages = Rayleigh().likelihood_table(code, y, h, sigma), everything(code)
    chances = special.softmax(-misses.sum(2) / sigma**2 / (2 - code.is_complex), 1)
    best = messages[chances.argmax(1)]
    assert (MLDecoder(code).decode(y, h) == best).all()
    for kind, *options in (MLDecoder,), (BeamDecoder, 2**13), (AdaptiveDecoder, 1e-9):
        by_table = kind(code, *options, metric="likelihood").soft_decode(table)
        for soft in kind(code, *options).soft_decode(y, h, sigma=sigma), by_table:
            assert (soft.bits == best).all()
            assert soft.confidence == pytest.approx(chances.max(1), abs=2e-3)
            assert special.expit(-soft.llr) == pytest.approx(chances @ messages, abs=2e-3)


@settings(max_examples=60)
@given(seeds, st.sampled_from([1, 3, 30, 100]), st.integers(1, 3))
def test_a_beam_keeps_what_a_plain_one_keeps(seed, width, depth):
    rng = np.random.default_rng(seed)
    code, sizes = drawn_code(rng, 15)
    y, h, _, (misses,) = heard(code, rng, 1, -3)
    ends, levels, alive = sizes.cumsum(), code.order(passes=3), np.arange(2**code.n)
    nodes = 0
    for level in range(len(sizes)):
        nodes += len(np.unique(alive % 2 ** ends[level]))
        level -= depth - 1
        if not 0 <= level < len(sizes) - depth:
            continue
        costs = misses[alive][:, levels < level + depth].sum(1)
        roots = alive[costs.argsort()] % 2 ** ends[level]
        kept = roots[np.sort(np.unique(roots, return_index=True)[1])][:width]
        alive = alive[np.isin(alive % 2 ** ends[level], kept)]
    decoder = BeamDecoder(code, width, depth)
    assert decoder.max_candidates == len(alive)
    listed = decoder.candidates(y[0], h[0], count=len(alive))
    assert listed.cost == pytest.approx(np.sort(misses[alive].sum(1)))
    assert (decoder.decode(y[0], h[0]) == listed.bits[0]).all()
    assert spinal.simulate(code, AWGN(), 3, 0, 5, decoder=decoder, count_nodes=True).nodes == nodes


def test_a_users_decoder_walks_the_tree_level_by_level():
    class Exhaustive(spinal.Decoder):
        def decode(self, y, h=None):
            tree, spines, costs = spinal.Tree(self.code), spinal.Tree.root, np.zeros(())
            for level, at in enumerate(tree.times(len(y))):
                spines = tree.children(spines, level)
                costs = costs[..., None] + ((y[at] - tree.symbols(spines, len(at))) ** 2).sum(-1)
            return costs.T.argmin() >> np.arange(self.code.n) & 1

    options = {"bit_errors": True, "count_nodes": True, "rng": 1}
    own, ml = (
        spinal.simulate(LISTED, AWGN(), 3, 4, 100, decoder=kind(LISTED), **options)
        for kind in (Exhaustive, MLDecoder)
    )
    assert own.segment_errors.tolist() == ml.segment_errors.tolist()
    assert own.nodes == (2 ** np.cumsum(SIZES)).sum()


@pytest.mark.parametrize("decoder", [MLDecoder(LISTED), BeamDecoder(LISTED, 16, 2)])
def test_the_simulator_counts_what_the_decoder_does(decoder):
    options = {"decoder": decoder, "rng": 1}
    result = spinal.simulate(LISTED, Rayleigh(), 3, 4, 200, bit_errors=True, **options)
    wrong = np.array(
        [decoder.for_code(code).decode(y, h) != bits for code, bits, y, h in replayed(result)]
    )
    assert (result.errors[0], result.bit_errors[0]) == (wrong.any(1).sum(), wrong.sum())
    assert spinal.simulate(LISTED, Rayleigh(), 3, 4, 200, **options).errors == result.errors


@pytest.mark.parametrize("channel", [AWGN(), Rayleigh(coherence=4)])
def test_the_error_rate_is_that_of_single_bits_with_symbols_where_segments_end(channel):
    frames = 40_000
    errors = [
        spinal.simulate(code, channel, 4, 8, frames, rng=seed).errors[0]
        for seed, code in enumerate([LISTED, SINGLE_BITS])
    ]
    assert stats.binomtest(int(errors[0]), int(sum(errors))).pvalue > ALPHA
    true, rate = spinal.ensemble_fer(LISTED, channel, 4, 8, rtol=0.02, rng=1), errors[0] / frames
    spread = np.hypot(np.sqrt(rate / frames), 0.02 * rate)
    assert abs(true.fer[0] - rate) < stats.norm.isf(ALPHA / 2) * spread


@pytest.mark.parametrize("collisions", [False, True])
@pytest.mark.parametrize("channel", [AWGN(), Rayleigh(), Rayleigh(coherence=4)])
def test_the_bound_sums_over_the_same_wrong_messages(channel, collisions):
    listed, single = (
        spinal.UpperBound(code, channel, 8, collisions=collisions)(snr_db=25)
        for code in (LISTED, SINGLE_BITS)
    )
    assert listed <= single * (1 + 1e-4) if collisions else listed == pytest.approx(single, 1e-4)


def test_gallagers_bound_lies_above_the_true_rate():
    true = spinal.ensemble_fer(LISTED, AWGN(), 4, [4, 10], rng=1).fer
    bound = spinal.GallagerBound(LISTED, AWGN(), 4)(snr_db=[4, 10])
    assert (true < bound).all()
    assert (bound <= spinal.GallagerBound(SINGLE_BITS, AWGN(), 4)(snr_db=[4, 10])).all()


@pytest.mark.parametrize("case", LATER, ids=lambda case: f"{case['paper']} {case['figure']}")
def test_the_bounds_of_later_papers(case):
    code = SpinalCode(case["n"], case["k"], case["c"], constellation=case["constellation"])
    channel = {"awgn": AWGN(), "rayleigh": Rayleigh()}.get(case["channel"])
    bound = spinal.UpperBound(
        code, channel or spinal.Nakagami(case["m"]), case["passes"], collisions=False
    )
    assert np.log10(bound(snr_db=case["snr_db"])) == pytest.approx(
        np.log10(case["bound"]), abs=2e-3
    )


@pytest.mark.parametrize("stop", [{"crc": 16}, {"crc": None, "max_undetected": 1e-3}])
def test_a_receiver_stops_where_the_simulator_does(stop):
    code = SpinalCode(37, [6, 5, 5, 4, 4, 3, 3, 3, 2, 1, 1], 6, schedule=spinal.PassByPass(3))
    options = {"every": 1, "decoder": AdaptiveDecoder(code, max_width=512), "rng": 1}
    result, used = simulate_link(code, Rayleigh(), 10, 30, **options, **stop), 0
    for keyed, bits, y, h in replayed(result):
        decoder = AdaptiveDecoder(keyed, max_width=512)
        receiver = spinal.Receiver(keyed, decoder, assume_sent=True, sigma=result.sigma[0], **stop)
        while not (attempt := receiver.decode()):
            receiver.feed(y[receiver.symbols], h[receiver.symbols])
        assert (attempt.bits == bits).all()
        used += attempt.symbols
    assert used == pytest.approx(30 * result.mean_symbols[0])


def test_a_schedule_is_designed_for_a_list():
    design = spinal.design_schedule(LISTED, AWGN(), symbols=24, snr_db=6, frames=5000, rng=1)
    plain, designed = (
        spinal.simulate(code, AWGN(), None, 6, 20_000, symbols=24, rng=1).errors[0]
        for code in (LISTED, SpinalCode(12, SIZES, 6, schedule=design))
    )
    assert designed < plain / 2


def test_files_and_the_command_line_keep_the_list(tmp_path, capsys):
    path = tmp_path / "run.json"
    line = "simulate -n 12 -k 4,3,1,2,1,1 -c 6 --passes 3 --snr 5 --frames 500 --seed 1 --out"
    main([*line.split(), str(path)])
    result = spinal.load(path)
    assert result.code == LISTED
    assert result.points == spinal.simulate(LISTED, Rayleigh(), 3, 5, 500, rng=1).points
    assert spinal.load(DATA / "v4_sizes.json").points == result.points
    assert pickle.loads(pickle.dumps(result)) == result
    assert result.to_dict()["k"] == ["4,3,1,2,1,1"]
    result.to_csv(tmp_path / "run.dat")
    assert np.isfinite(np.genfromtxt(tmp_path / "run.dat", skip_header=1)).all()
    assert "k=[4,3,1,2,1,1]" in capsys.readouterr().out


def test_a_list_of_equal_sizes_is_that_number():
    assert SpinalCode(12, np.full(4, 3), 6) == SpinalCode(12, 3, 6)
    assert SpinalCode(12, [3] * 4, 6).k == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SpinalCode(30, 4, 6), r"the list k=\[4\] \* 7 \+ \[2\]"),
        (lambda: SpinalCode(8, [4, 3], 6), "k must sum to n=8"),
        (lambda: SpinalCode(8, [], 6), "k must sum to n=8"),
        (lambda: SpinalCode(8, [8, 0], 6), "each of k"),
        (lambda: SpinalCode(66, 33, 6), "k must"),
        (lambda: Encoder(SpinalCode(64, 32, 6)), r"k=8, schedule=range\(3, 8, 4\)"),
        (lambda: MLDecoder(SpinalCode(16, [13, 3], 6)), "k=1, schedule=np.cumsum"),
        (lambda: spinal.ensemble_fer(SpinalCode(64, 32, 6), AWGN(), 9, 9), "only the bounds"),
    ],
)
def test_bad_sizes(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("k", "schedule", "silent"),
    [
        (4, range(2, 8), "the first 8 bits"),
        (4, [0, 1, 4, 5, 6, 7], "8 bits from 8 on"),
        ([4, 8, 4, 8, 8], [0, 2, 3, 4], "8 bits from 4 on"),
    ],
)
def test_a_search_that_would_prune_blindly_warns(k, schedule, silent):
    code = SpinalCode(32, k, 6, schedule=schedule)
    for make in BeamDecoder, lambda code, width: AdaptiveDecoder(code, max_width=width):
        with pytest.warns(UserWarning, match=f"sends nothing for {silent}"):
            narrow = make(code, 16)
        results = [
            spinal.simulate(code, AWGN(), 6, 40, 100, decoder=decoder, rng=1)
            for decoder in (narrow, make(code, 256))
        ]
        assert results[0].errors[0] > 80 > 5 > results[1].errors[0]


def test_a_bare_spread_warns_where_k_is_far_from_four():
    with pytest.warns(UserWarning, match=r"Spread\(18, 8\)"):
        bare = SpinalCode(64, 1, 1, schedule=spinal.Spread())
    rates = [
        spinal.simulate_rateless(
            code, AWGN(), 2, 100, decoder=AdaptiveDecoder(code), max_undetected=1e-3, rng=1
        ).rate[0]
        for code in (bare, SpinalCode(64, 1, 1, schedule=spinal.Spread(18, 8)))
    ]
    assert rates[1] > 1.15 * rates[0]
