"""Users' own channels, decoders and schedules."""

import runpy
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import plain
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    PAPER,
    RAYLEIGH,
    ROOT,
    assert_binomial,
    assert_same_rate,
    channels,
    chunk_of,
    codes,
    seeds,
    simulate_link,
)

import spinal
from spinal.simulation._routes.decoding import CoreDecoder
from spinal.simulation._routes.sources import CoreFrames

STACK = runpy.run_path(ROOT / "examples/stack_decoder.py")["StackDecoder"]


class Impulsive(spinal.Rayleigh):
    def __init__(self, chance=0.02, size=1e4):
        super().__init__()
        self.chance, self._size = chance, size

    def transmit(self, x, sigma, *, rng=None):
        y, h = super().transmit(x, sigma, rng=rng)
        return y + self._size * (rng.random(y.shape) < self.chance), h


class Through(spinal.Channel):
    def __init__(self, inner, change=lambda y, h: (y, h)):
        self.inner, self.change, self.omega = inner, change, inner.omega

    def transmit(self, x, sigma, *, rng=None):
        return self.change(*self.inner.transmit(x, sigma, rng=rng))


class Sticky(spinal.BSC):
    def transmit(self, x, crossover, *, c=1, rng=None):
        return super().transmit(x, crossover, c=c, rng=rng)[0] & ~1, None


class Codebook(spinal.Decoder):
    """Brute force, from a table that depends on the key."""

    exact = True

    def __init__(self, code):
        super().__init__(code)
        self._messages = np.arange(2**code.n)[:, None] >> np.arange(code.n) & 1
        self._book = spinal.Encoder(code).encode(self._messages, symbols=64)

    def for_code(self, code):
        return Codebook(code)

    def decode(self, y, h=None):
        misses = y[..., None, :] - h[..., None, :] * self._book[:, : y.shape[-1]]
        return self._messages[(abs(misses) ** 2).sum(-1).argmin(-1)]


class Listing(spinal.BeamDecoder):
    def candidates(self, y, h=None, *, count):
        return super().candidates(y, h, count=count)


class Inverting(spinal.MLDecoder):
    def decode(self, y, h=None):
        return 1 - super().decode(y, h)


class Shuffled(spinal.Schedule):
    def __init__(self, order):
        self.order = order

    def subpasses(self, segments):
        return self.order


def run(channel=RAYLEIGH, frames=3000, code=PAPER, **options):
    return spinal.simulate(code, channel, 6, frames=frames, **{"snr_db": 5, "rng": 1} | options)


@pytest.mark.parametrize("size", [1e4, 1e30])
def test_a_channel_equals_the_link_built_by_hand(size):
    channel, frames = Impulsive(0.1, size), 20_000
    bits = np.random.default_rng(1).integers(2, size=(frames, 8))
    x, sigma = spinal.Encoder(PAPER).encode(bits, 6), spinal.noise_sigma(PAPER, channel, 20)
    y, h = Impulsive(0.1, min(size, 1e8)).transmit(x, sigma, rng=np.random.default_rng(2))
    errors = (spinal.MLDecoder(PAPER).decode(y, h) != bits).any(1).sum()
    result = run(channel, frames, snr_db=20, ensemble=False)
    assert errors > frames / 2
    assert_same_rate(errors, frames, result.errors[0], frames)
    assert "Impulsive chance=0.1" in result.title


@settings(max_examples=40)
@given(codes(), channels, st.integers(1, 30), st.floats(-10, 30), st.booleans(), seeds)
def test_the_core_decodes_what_the_channel_returns(code, inner, symbols, snr_db, told, seed):
    channel = Through(inner, lambda y, h: (-y, -h) if told else (y, None))
    options = {"symbols": symbols, "snr_db": snr_db, "frames": 21, "first_frame": 1020, "rng": seed}
    result = spinal.simulate(code, channel, **options)
    batch = chunk_of(result).source.batch(1020, 21)
    wrong = [
        1020 + at
        for at, (key, bits) in enumerate(zip(batch.keys.tolist(), batch.bits(code), strict=True))
        if (
            spinal.MLDecoder(code.with_key(key)).decode(batch.y[at], batch.h[at] if told else None)
            != bits
        ).any()
    ]
    assert result.errors[0] == len(wrong)
    assert [frame.number for frame in spinal.failed_frames(result, count=99)] == wrong
    assert len(set(batch.keys.tolist())) == 21


@pytest.mark.parametrize("channel", [Impulsive(), spinal.Clarke(), spinal.ImperfectCSI(RAYLEIGH)])
@pytest.mark.parametrize("simulator", [spinal.simulate, simulate_link])
def test_any_split_gives_the_same_counts(channel, simulator, tmp_path):
    def go(frames, **options):
        return simulator(PAPER, channel, passes=6, snr_db=0, frames=frames, rng=1, **options)

    whole = go(5000, threads=1)
    assert (go(1234, threads=3) + go(3766, first_frame=1234)).fer == whole.fer
    go(777, checkpoint=tmp_path / "c.json")
    assert go(5000, checkpoint=tmp_path / "c.json") == whole == spinal.load(tmp_path / "c.json")
    with ThreadPoolExecutor(3) as pool:
        stopped = go(5000, max_errors=333, executor=pool)
    assert [go(stopped.frames[0] - less).errors[0] for less in (0, 1)] == [333, 332]
    assert len(go(2, first_frame=2**64 - 2)) == 1


def test_a_binary_channel_of_ones_own(tmp_path):
    code = spinal.SpinalCode(1, 1, 2)
    result = spinal.simulate(code, Sticky(), 1, crossover=0, frames=10**5, rng=1)
    # With the low bit erased to 0, the other message wins or ties in these of 16 cases.
    assert_binomial(result.errors[0], 10**5, (2 + 8 / 2 - 1) / 16)
    result.save(tmp_path / "r.json")
    assert spinal.load(tmp_path / "r.json").crossover == [0]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda y, h: y, "pair"),
        (lambda y, h: (y[:, 1:], h), "shape of x"),
        (lambda y, h: (y, h[:, 0]), "shape of x"),
        (lambda y, h: (y * np.nan, h), "finite"),
        (lambda y, h: (y, h * np.inf), "finite"),
        (lambda y, h: (y + 1j, h), "real numbers"),
        (lambda y, h: (y.astype(str), h), "real numbers"),
        (lambda y, h: (y, h * 1e-20), "set omega"),
    ],
)
def test_what_a_channel_returns_is_checked(change, named):
    with pytest.raises((ValueError, TypeError), match=f"Through.transmit.*{named}"):
        run(Through(RAYLEIGH, change))


def test_a_method_that_raises_is_named_and_the_work_is_kept(tmp_path):
    class Fussy(spinal.AWGN):
        def transmit(self, x, sigma, *, rng=None):
            return super().transmit(x, sigma + 1 / (sigma > 9), rng=rng)

    with pytest.raises(ZeroDivisionError, match=r"Fussy\.transmit failed: division"):
        run(Fussy(), snr_db=[0, 40], checkpoint=tmp_path / "c.json")
    assert spinal.load(tmp_path / "c.json").frames.tolist() == [3000]


def test_a_class_without_its_method_is_refused():
    with pytest.raises(TypeError, match="Empty must define transmit"):
        run(type("Empty", (spinal.Channel,), {})())
    with pytest.raises(TypeError, match="Empty must define decode"):
        run(decoder=type("Empty", (spinal.Decoder,), {})(PAPER))


def test_a_law_written_through_a_private_hook_is_refused():
    class Twin(spinal.Rayleigh):
        def _unit_power(self, rng, shape):
            return rng.uniform(0, 2, shape)

    with pytest.raises((TypeError, ValueError), match=r"private law.*Fading"):
        run(Twin())


def test_a_subclass_that_changes_nothing_stays_in_the_core(tmp_path):
    channel = type("Named", (spinal.Rayleigh,), {"label": "roof"})()
    code = replace(PAPER, schedule=type("Usual", (spinal.PassByPass,), {})())
    result = run(channel, code=code, decoder=type("Quiet", (spinal.MLDecoder,), {})(code))
    route = chunk_of(result).route
    assert (route.source, type(route.decoder)) == (CoreFrames, CoreDecoder)
    assert "roof" in result.title
    result.save(tmp_path / "r.json")
    assert spinal.load(tmp_path / "r.json") == run()


@pytest.mark.parametrize("ensemble", [True, False])
@pytest.mark.parametrize("constellation", ["uniform", "qam"])
def test_a_decoder_counts_as_the_built_in_one_does(ensemble, constellation):
    code, channel = replace(PAPER, constellation=constellation), spinal.Rician(1, 3, 5)
    options = {"snr_db": 0, "frames": 150, "ensemble": ensemble, "rng": 1, "passes": 6}
    for simulator, own in (spinal.simulate, {"bit_errors": True}), (simulate_link, {}):
        ours, theirs = (
            simulator(code, channel, decoder=kind(code), **options, **own)
            for kind in (Codebook, spinal.MLDecoder)
        )
        assert ours.points == theirs.points
        assert ours.errors > 0
        assert ours.exact


@pytest.mark.parametrize(
    ("channel", "noise"), [(RAYLEIGH, {"snr_db": 6}), (spinal.BSC(), {"crossover": 0.2})]
)
def test_a_decoders_candidates_meet_the_crc(channel, noise):
    code = spinal.SpinalCode(24, 4, 6)
    options = {"frames": 25, "passes": 5, "every": 2, "crc": 16, "candidates": 1000, "rng": 1}
    ours, theirs = (
        simulate_link(code, channel, decoder=kind(code), **options, **noise)
        for kind in (Listing, spinal.BeamDecoder)
    )
    assert ours.points == theirs.points
    assert ours.undetected > 0


def test_an_overridden_decode_is_honoured_or_refused():
    result = run(frames=50, snr_db=40, decoder=Inverting(PAPER))
    assert (result.errors, result.exact) == (50, False)
    assert "Inverting" in result.title
    code = spinal.SpinalCode(24, 4, 6)
    receiver = spinal.Receiver(code, Inverting(code), crc=16)
    message = receiver.crc.append(b"a")
    receiver.feed(spinal.Encoder(code).encode(message, 9))
    assert np.array_equal(receiver.decode().bits, 1 - message)
    beam = type("Beam", (spinal.BeamDecoder,), {"decode": lambda self, y, h=None: None})(code)
    with pytest.raises(ValueError, match=r"bypass Beam\.decode"):
        spinal.simulate_rateless(code, RAYLEIGH, 5, decoder=beam, crc=16, candidates=2)
    with pytest.raises(TypeError, match=r"message from Beam\.decode"):
        run(code=code, decoder=beam)


def test_a_decoder_that_cannot_follow_the_key_is_refused():
    class Fixed(spinal.Decoder):
        def decode(self, y, h=None):
            return spinal.MLDecoder(PAPER).decode(y, h)

    class Holding(Codebook):
        for_code = spinal.Decoder.for_code

    for decoder, why in (Fixed(PAPER), "one fixed key"), (Holding(PAPER), "holds _messages"):
        with pytest.raises(ValueError, match=f"{why}.*ensemble=False"):
            run(decoder=decoder)
        assert run(decoder=decoder, ensemble=False).errors == run(ensemble=False).errors


def test_a_setting_made_after_the_constructor_is_honoured():
    class Own(spinal.Decoder):
        def __init__(self, code):
            self.code, self.width, self.calls = code, 64, 0

        def decode(self, y, h=None):
            self.calls += 1
            return spinal.BeamDecoder(self.code, self.width).decode(y, h)

        def for_code(self, code):
            twin = Own(code)
            twin.width = self.width
            return twin

    decoder = Own(PAPER)
    decoder.width = 1
    for _ in range(2):
        assert (
            run(frames=99, decoder=decoder).points
            == run(frames=99, decoder=spinal.BeamDecoder(PAPER, 1)).points
        )
    with pytest.raises(AttributeError):
        spinal.BeamDecoder(PAPER).code = PAPER


def test_noise_from_elsewhere_is_refused_if_it_repeats():
    class Stuck(spinal.AWGN):
        def transmit(self, x, sigma, *, rng=None):
            return super().transmit(x, sigma, rng=1)

    class Global(spinal.AWGN):
        def transmit(self, x, sigma, *, rng=None):
            return super().transmit(x, sigma)

    with pytest.raises(ValueError, match=r"Stuck\.transmit ignores its rng"):
        run(Stuck())
    with pytest.warns(UserWarning, match="a seed will not repeat"):
        assert run(Global()).channel.label == "Global"


def test_the_stack_decoder_comes_close_to_ml():
    code = spinal.SpinalCode(16, 2, 6, schedule=spinal.PassByPass(3))
    ours, exact = (run(code=code, frames=200, decoder=d).errors[0] for d in (STACK(code), None))
    assert_same_rate(ours, 200, exact, 200)
    assert run(code=code, frames=9, snr_db=-9, decoder=STACK(code, max_steps=9)).errors > 0


@given(codes(), st.lists(st.integers(0, 2**64 - 1), max_size=20), st.integers(0, 12))
def test_the_tree_equals_the_plain_code(code, spines, count):
    spines = [spine % 2**code.v for spine in spines[: 1 + 512 // 2**code.k]]
    tree, reference = spinal.Tree(code), plain.Code(code)
    children = [[reference.step(s, m) for m in range(2**code.k)] for s in spines]
    indices = [[reference.symbol(s, i) for i in range(count)] for s in spines]
    assert tree.children(spines).tolist() == children
    assert tree.indices(spines, count).tolist() == indices
    assert tree.symbols(spines, count).tolist() == [code.points[row].tolist() for row in indices]
    order = code.order(symbols=count)
    assert all(
        np.array_equal(at, np.flatnonzero(order == i)) for i, at in enumerate(tree.times(count))
    )


@pytest.mark.parametrize("spines", [-1, 2**32, 0.5, "a"])
def test_the_tree_refuses_what_is_no_spine(spines):
    with pytest.raises((ValueError, TypeError), match="spines must"):
        spinal.Tree(PAPER).children(spines)


def test_a_schedule_is_asked_once_and_checked():
    schedule = Shuffled([[3, 1], [], [0, 2]])
    code = replace(PAPER, schedule=schedule)
    schedule.order = [[0, 1, 2, 3, 3]]
    assert run(code=code).points == run(code=replace(PAPER, schedule=[3, 1, 0, 2])).points
    assert replace(PAPER, schedule=schedule).symbols_per_pass == 5
    assert set(
        spinal.simulate_rateless(code, RAYLEIGH, 20, rng=1, genie=True).symbols_needed[0]
    ) <= {*range(0, 99, 2)}
    for order in [[4]], [[-1]], [[0.5]], [], [0, 1], None:
        with pytest.raises((ValueError, TypeError), match=r"Shuffled\.subpasses"):
            replace(PAPER, schedule=Shuffled(order))


@dataclass(frozen=True)
class Tuned(Inverting):
    bias: float = 1.0


@pytest.mark.parametrize(
    ("make", "values"),
    [
        (lambda v: {"channel": Impulsive(chance=v)}, (0.1, 0.2)),
        (lambda v: {"channel": Impulsive(size=v)}, (1, 2)),
        (lambda v: {"channel": Impulsive(size=np.full((1024, 1), v))}, (1, 2)),
        (lambda v: {"channel": spinal.ImperfectCSI(Impulsive(v))}, (0.1, 0.2)),
        (lambda v: {"channel": Through(spinal.Rician(v))}, (1, 2)),
        (lambda v: {"channel": Through(RAYLEIGH, lambda y, h: (v * y, h))}, (1, 2)),
        (lambda v: {"channel": type("Sub", (Impulsive,), {"p": v})()}, (1, float("inf"))),
        (lambda v: {"channel": spinal.Fading([1, v])}, (2, 3)),
        (lambda v: {"decoder": Tuned(PAPER, bias=v)}, (1, 2)),
        (lambda v: {"code": replace(PAPER, schedule=Shuffled([[0, 1, 2, v]]))}, (2, 3)),
    ],
)
def test_a_checkpoint_knows_the_parameters(make, values, tmp_path, ax):
    path = tmp_path / "c.json"
    run(frames=9, checkpoint=path, **make(values[0]))
    result = run(frames=20, checkpoint=path, **make(values[0]))
    loaded = spinal.load(path)
    assert (repr(loaded), loaded.to_dict()) == (repr(result), result.to_dict())
    assert (loaded + run(frames=1, rng=2, **make(values[0]))).frames == 21
    assert loaded.plot(ax) is ax
    with pytest.raises(spinal.ResultFileError, match="different experiment"):
        run(frames=20, checkpoint=path, **make(values[1]))


def test_a_result_keeps_the_parameters_it_ran_with(tmp_path, ax):
    channel = Impulsive(0.1)
    result = spinal.simulate_rateless(PAPER, channel, 10, 50, passes=3, rng=1, genie=True)
    channel.chance = 0.9
    result.save(tmp_path / "r.json")
    loaded = spinal.load(tmp_path / "r.json")
    assert "chance=0.1" in loaded.title == result.title
    assert np.isnan([result.capacity, loaded.gap_db]).all()
    assert "capacity" not in str(loaded.plot(ax).get_legend().get_texts())
    with pytest.raises(ValueError, match="only describes Impulsive"):
        spinal.failed_frames(loaded)
    with pytest.raises(ValueError, match="not what the result was run with"):
        spinal.failed_frames(loaded, channel=channel)
    assert len(spinal.failed_frames(loaded, channel=Impulsive(0.1), count=99)) == loaded.errors[0]


@pytest.mark.parametrize(
    ("code", "channel", "noise"),
    [
        (replace(PAPER, constellation="qam"), spinal.Rician(1, omega=9), {"snr_db": 0}),
        (PAPER, spinal.Clarke(), {"snr_db": 10}),
        (replace(PAPER, c=2), spinal.BSC(), {"crossover": 0.1}),
    ],
)
def test_failed_frames_fail_again(code, channel, noise):
    result = sum(
        spinal.simulate(code, channel, 6, frames=300, rng=seed, **noise) for seed in (1, 2)
    )
    frames = spinal.failed_frames(result, count=600, **noise)
    assert len(frames) == result.errors[0] > 5
    assert {frame.seed for frame in frames} == {1, 2}
    for frame in frames:
        found = plain.Code(frame.code).ml(frame.y, frame.h, hamming="crossover" in noise)
        assert found != plain.number(frame.message)
        assert frame.key == frame.code.key != 0
    with pytest.raises(ValueError, match="one of the result's points"):
        spinal.failed_frames(result, **dict.fromkeys(noise, 0.3))
