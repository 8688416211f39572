"""The adaptive decoder, and receivers that stop on their confidence."""

import json
import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import DATA, PAPER, RAYLEIGH, channels, codes, replayed, seeds, simulate_link

import spinal
from spinal import (
    AWGN,
    BSC,
    AdaptiveDecoder,
    BeamDecoder,
    MLDecoder,
    PassByPass,
    SpinalCode,
    Strided,
)
from spinal.cli import main
from spinal.simulation import pacing

LONG = SpinalCode(256, 4, 6, schedule=PassByPass(3))
SHORT = SpinalCode(64, 4, 6, schedule=Strided(4))


def send(code, channel, symbols, snr_db, frames, seed=1):
    bits = np.random.default_rng(seed).integers(2, size=(frames, code.n))
    sigma = spinal.noise_sigma(code, channel, snr_db)
    x = spinal.Encoder(code).encode(bits, symbols=symbols)
    return bits, *channel.transmit(x, sigma, rng=seed + 1), sigma


@pytest.mark.usefixtures("rows_are_frames")
@given(
    codes(max_n=14).filter(lambda code: code.v > 16),
    channels,
    st.integers(0, 40),
    st.floats(-5, 25),
    seeds,
)
def test_with_little_doubt_it_finds_the_ml_cost(code, channel, symbols, snr_db, seed):
    _, y, h, sigma = send(code, channel, symbols, snr_db, 3, seed)
    _, cost = AdaptiveDecoder(code, 1e-9).decode(y, h, sigma=sigma, return_cost=True)
    np.testing.assert_allclose(cost, MLDecoder(code).decode(y, h, return_cost=True)[1], rtol=1e-4)


def test_it_ends_under_its_doubt_or_at_its_width_and_says_which():
    widths = []
    for snr_db in 12, 8, 6:
        _bits, y, h, sigma = send(LONG, AWGN(), 264, snr_db, 200)
        soft = AdaptiveDecoder(LONG, doubt=1e-3, max_width=300).soft_decode(y, h, sigma=sigma)
        assert (soft.doubt[~soft.capped] <= 1.0001e-3).all()
        assert (soft.doubt[soft.capped] > 1e-3).all()
        assert (soft.width[soft.capped] == 300).all()
        assert soft.width.max() <= 300
        widths.append(np.median(soft.width))
    assert 20 < soft.capped.sum() < 180
    assert widths[0] < 5
    assert widths[0] < widths[1] < widths[2]


def test_it_errs_like_a_beam_of_its_largest_width():
    link = {"code": LONG, "channel": AWGN(), "passes": 4, "snr_db": 6, "frames": 1500, "rng": 1}
    adaptive = spinal.simulate(**link, decoder=AdaptiveDecoder(LONG, max_width=32)).errors[0]
    beam = spinal.simulate(**link, decoder=BeamDecoder(LONG, 32)).errors[0]
    assert beam > 400
    assert adaptive == pytest.approx(beam, rel=0.04)


def test_width_one_is_the_greedy_beam_and_candidates_are_ranked():
    _, y, h, sigma = send(LONG, RAYLEIGH, 264, 8, 10)
    greedy = AdaptiveDecoder(LONG, max_width=1).candidates(y, h, count=16, sigma=sigma)
    assert np.array_equal(greedy.bits, BeamDecoder(LONG, 1).candidates(y, h, count=16).bits)
    wider = AdaptiveDecoder(LONG, max_width=50)
    bits, cost = wider.candidates(y, h, count=5, sigma=sigma)
    assert (np.diff(cost) >= 0).all()
    assert np.array_equal(bits[:, 0], wider.decode(y, h, sigma=sigma))


def test_a_sigma_far_too_low_gives_the_plain_beam():
    """With sigma far too low, every path looks lost and a retreat admits a single node."""
    _, y, h, sigma = send(LONG, AWGN(), 264, 10, 5)
    found = AdaptiveDecoder(LONG, max_width=256).decode(y, h, sigma=sigma / 1000)
    assert np.array_equal(found, BeamDecoder(LONG, 256).decode(y, h))


def test_a_very_long_message():
    code = SpinalCode(2**16, 4, 6, v=64, schedule=PassByPass(4))
    bits, y, h, sigma = send(code, AWGN(), code.length(passes=4), 10, 1)
    soft = AdaptiveDecoder(code).soft_decode(y, h, sigma=sigma)
    assert np.array_equal(soft.bits, bits)
    assert np.array_equal(soft.llr < 0, bits)
    assert soft.confidence > 0.99


FRAMES = [
    (SpinalCode(40, 4, 6, schedule=Strided(3)), RAYLEIGH, {"snr_db": 8}),
    (
        SpinalCode(42, 3, 9, constellation="qam", schedule=Strided(3)),
        spinal.Rician(2, omega=5),
        {"snr_db": 6},
    ),
    (
        SpinalCode(40, 2, 8, constellation="gaussian", schedule=Strided(6)),
        AWGN(omega=0.1),
        {"snr_db": 5},
    ),
    (SpinalCode(40, 2, 2, schedule=Strided(6)), BSC(), {"crossover": 0.08}),
]


def noise_for(code, channel, level):
    """Simulated frames have a unit mean square gain."""
    return level if "crossover" in level else {"sigma": spinal.noise_sigma(code, AWGN(), **level)}


def metric_for(channel):
    return "hamming" if isinstance(channel, BSC) else "euclidean"


@pytest.mark.parametrize(("code", "channel", "level"), FRAMES)
def test_simulate_decodes_as_the_decoder_does(code, channel, level):
    options = {"doubt": 0.1, "max_width": 8}
    decoder = AdaptiveDecoder(code, **options)
    result = spinal.simulate(
        code, channel, 2, frames=150, decoder=decoder, bit_errors=True, rng=1, **level
    )
    wrong = [
        AdaptiveDecoder(keyed, **options, metric=metric_for(channel)).decode(
            y, h, **noise_for(code, channel, level)
        )
        != bits
        for keyed, bits, y, h in replayed(result)
    ]
    assert result.errors[0] == np.any(wrong, 1).sum() > 10
    assert result.bit_errors[0] == np.sum(wrong)
    assert not result.exact


@pytest.mark.parametrize(("code", "channel", "level"), FRAMES)
@pytest.mark.parametrize(
    ("kind", "options", "crc"),
    [
        (AdaptiveDecoder, {"max_width": 32}, None),
        (BeamDecoder, {"width": 16}, None),
        (BeamDecoder, {"width": 2, "depth": 2}, 16),
    ],
)
def test_the_simulator_stops_where_a_receiver_does(code, channel, level, kind, options, crc):
    stop = {"crc": crc, "max_undetected": 0.2}
    result = simulate_link(
        code, channel, frames=15, decoder=kind(code, **options), every=5, rng=1, **stop, **level
    )
    used = []
    for keyed, bits, y, h in replayed(result):
        decoder = kind(keyed, **options, metric=metric_for(channel))
        receiver = spinal.Receiver(
            keyed, decoder, assume_sent=True, **stop, **noise_for(code, channel, level)
        )
        while not (attempt := receiver.decode()):
            at = receiver.symbols
            receiver.feed(y[at : at + 5], h[at : at + 5])
        assert attempt.confidence >= 0.8
        assert len(attempt.payload) == code.n - (crc or 0)
        used += [attempt.symbols] * np.array_equal(attempt.bits, bits)
    assert result.symbols_needed[0] == {symbols: used.count(symbols) for symbols in used}


@pytest.mark.parametrize(
    ("code", "channel", "level", "decoder"),
    [
        (*FRAMES[0], lambda code: BeamDecoder(code, 8)),
        (*FRAMES[1], lambda code: AdaptiveDecoder(code, 0.5, 16)),
        (*FRAMES[3], lambda code: AdaptiveDecoder(code, max_width=16)),
        (PAPER, RAYLEIGH, {"snr_db": 5}, MLDecoder),
        (
            SpinalCode(48, 2, 8, v=12, schedule=Strided(4)),
            AWGN(),
            {"snr_db": 15},
            lambda code: BeamDecoder(code, 8),
        ),
    ],
)
def test_undetected_errors_stay_within_the_limit_over_all_attempts(code, channel, level, decoder):
    result = spinal.simulate_rateless(
        code,
        channel,
        frames=2500,
        passes=12,
        decoder=decoder(code),
        every=1,
        max_undetected=0.03,
        rng=1,
        **level,
    )
    assert 5 < result.undetected[0] <= 0.03 * 2500
    assert result.delivered[0] > 2000


def test_confidence_beats_a_crc_and_both_together_must_agree():
    link = {"code": SHORT, "channel": AWGN(), "snr_db": 10, "frames": 200, "rng": 1}
    link["decoder"] = AdaptiveDecoder(SHORT, max_width=128)
    sure = spinal.simulate_rateless(**link, max_undetected=1e-3)
    crc = spinal.simulate_rateless(**link, crc=16)
    both = spinal.simulate_rateless(**link, crc=16, max_undetected=1e-6)
    assert sure.rate > 1.3 > crc.rate > both.rate
    careless = spinal.simulate_rateless(**link, max_undetected=0.5)
    checked = spinal.simulate_rateless(**link, crc=16, max_undetected=0.5)
    assert careless.undetected > 10
    assert checked.undetected == 0
    assert "CRC-16 and max_undetected=1e-06" in str(both)


class Counting(spinal.Decoder):
    """A beam in a user's clothes, which notes the lengths that it is asked to decode."""

    lengths = None

    def decode(self, y, h=None):
        if Counting.lengths is not None:
            Counting.lengths.append(np.shape(y)[-1])
        return BeamDecoder(self.code, 16, metric=self.metric).decode(y, h)


def test_hopeless_attempts_are_not_searched(monkeypatch):
    code = SpinalCode(48, 4, 6, schedule=PassByPass(3))
    decoder = MLDecoder(code, max_nodes=10**6)
    link = {"snr_db": 5, "frames": 5, "decoder": decoder, "every": 14, "rng": 1}
    with pytest.raises(spinal.SearchBudgetError):
        spinal.simulate_rateless(code, AWGN(), **link, crc=16)
    link["decoder"], link["every"] = MLDecoder(code, max_nodes=10**8), 28
    assert spinal.simulate_rateless(code, AWGN(), **link, max_undetected=1e-3).delivered == 5
    _, (y,), _, sigma = send(code, AWGN(), 140, 5, 1)
    receiver = spinal.Receiver(code, Counting(code), crc=None, max_undetected=1e-3, sigma=sigma)
    monkeypatch.setattr(Counting, "lengths", [])
    while not (attempt := receiver.decode()):
        receiver.feed(y[receiver.symbols])
    assert 20 < Counting.lengths[0] <= Counting.lengths[-1] == attempt.symbols


class Clipping(spinal.Rayleigh):
    def transmit(self, x, sigma, *, rng=None):
        y, h = super().transmit(x, sigma, rng=rng)
        return y.round(1), h


@pytest.mark.parametrize(
    "channel",
    [
        spinal.Fading(stats.weibull_min(3), omega=4),
        spinal.Clarke(doppler=0.05, omega=0.25),
        spinal.ImperfectCSI(RAYLEIGH, error=1e-4),
        Clipping(omega=9),
    ],
    ids=lambda channel: type(channel).__name__,
)
def test_any_channel_is_weighed_in_its_own_units(channel):
    code = SpinalCode(24, 3, 6, constellation="gaussian", schedule=Strided(3))
    decoder = AdaptiveDecoder(code, max_width=32)
    link = {"code": code, "channel": channel, "snr_db": 8, "frames": 1000, "rng": 1}
    result = spinal.simulate_rateless(**link, passes=16, decoder=decoder, max_undetected=0.05)
    assert 5 < result.undetected[0] <= 50
    decoder = AdaptiveDecoder(code, 1e-3, 1024)
    errors = [
        spinal.simulate(**link, passes=3, decoder=d).errors for d in (decoder, MLDecoder(code))
    ]
    assert errors[0] == pytest.approx(errors[1], rel=0.1)


class Doubtful(AdaptiveDecoder):
    def decode(self, y, h=None, sigma=None):
        return super().decode(y, h, sigma=2 * sigma)


def test_a_users_decoder_is_weighed_like_any_other():
    code = SpinalCode(16, 2, 6, schedule=Strided(3))
    link = {"code": code, "channel": RAYLEIGH, "snr_db": 8, "frames": 30, "passes": 12, "rng": 1}

    def needed(decoder):
        return spinal.simulate_rateless(**link, decoder=decoder, max_undetected=0.1).symbols_needed

    class Wrapped(spinal.Decoder):
        def decode(self, y, h=None):
            return MLDecoder(self.code).decode(y, h)

    class Contrary(BeamDecoder):
        def decode(self, y, h=None):
            return 1 - super().decode(y, h)

    assert needed(Wrapped(code)) == needed(MLDecoder(code)) == needed(Doubtful(code, 1e-9))
    _, y, h, sigma = send(code, RAYLEIGH, 40, 15, 3)
    ours, theirs = (kind(code).soft_decode(y, h, sigma=sigma) for kind in (MLDecoder, Contrary))
    assert np.array_equal(theirs.bits, 1 - ours.bits)
    assert (theirs.confidence < 1e-9).all()
    np.testing.assert_allclose(theirs.llr, ours.llr, rtol=1e-4)
    assert np.array_equal(Doubtful(code).soft_decode(y, h, sigma=sigma).bits, ours.bits)


def test_a_users_own_soft_decode_is_not_bypassed():
    class Sure(BeamDecoder):
        def soft_decode(self, y, h=None, *, sigma=None):
            return None

    with pytest.raises(ValueError, match=r"would bypass Sure\.soft_decode"):
        spinal.simulate_rateless(SHORT, AWGN(), 5, decoder=Sure(SHORT), max_undetected=0.1)


def test_files_hold_the_decoder_and_the_limit(tmp_path):
    saved = spinal.load(DATA / "v2_adaptive.json")
    decoder = AdaptiveDecoder(SHORT, doubt=0.01, max_width=64)
    link = {"code": SHORT, "channel": RAYLEIGH, "snr_db": [5, 10], "frames": 40, "rng": 1}
    result = spinal.simulate_rateless(**link, decoder=decoder, max_undetected=0.3)
    assert saved.experiment == result.experiment
    assert ((saved.interval()[0] < result.rate) & (result.rate < saved.interval()[1])).all()
    assert np.isnan(saved.capped).all()
    (frame,) = spinal.failed_frames(result, 5)
    sigma = spinal.noise_sigma(SHORT, RAYLEIGH, 5)
    again = AdaptiveDecoder(frame.code, 0.01, 64).soft_decode(frame.y, frame.h, sigma=sigma)
    assert (again.bits != frame.message).any()

    path, link = tmp_path / "run.json", link | {"frames": 1}
    spinal.simulate_rateless(**link, max_undetected=0.1).save(path)
    for other in None, 0.2:
        with pytest.raises(spinal.ResultFileError, match="max_undetected"):
            simulate_link(**link, max_undetected=other, checkpoint=path)


def test_slow_exact_ml_by_default_says_once_what_is_faster(monkeypatch):
    for name in "JUDGING_SECONDS", "SLOW_SEGMENT_SECONDS":
        monkeypatch.setattr(pacing, name, 0)
    link = {"passes": 6, "snr_db": [0, 1], "frames": 10**5}
    spinal.simulate(PAPER, RAYLEIGH, **link)
    monkeypatch.setattr(pacing, "LONG_RUN_SECONDS", 0)
    spinal.simulate(PAPER, RAYLEIGH, **link, decoder=MLDecoder(PAPER))
    with pytest.warns(UserWarning, match="AdaptiveDecoder") as caught:
        assert len(spinal.simulate(PAPER, RAYLEIGH, **link)) == 2
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_a_pools_start_is_not_taken_for_work(monkeypatch):
    monkeypatch.setattr(pacing, "JUDGING_SECONDS", 0.2)
    link = {"passes": 6, "snr_db": 10, "frames": 10**6}
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, context, time.sleep, (0.5,)) as pool:
        assert spinal.simulate(PAPER, RAYLEIGH, **link, executor=pool).frames == 10**6


def test_the_command_line(tmp_path, capsys):
    link = [
        "-n",
        "16",
        "-k",
        "2",
        "-c",
        "4",
        "--channel",
        "awgn",
        "--snr",
        "5",
        "--seed",
        "1",
        "--frames",
        "300",
        "--max-width",
        "8",
    ]
    assert not main(["design", *link, "--symbols", "24"])
    order = capsys.readouterr().out.strip()
    code = SpinalCode(16, 2, 4, schedule=json.loads(f"[{order}]"))
    python = {"snr_db": 5, "rng": 1, "frames": 300, "decoder": AdaptiveDecoder(code, 0.01, 8)}
    link += ["--doubt", "0.01", "--schedule", order, "--out", str(path := tmp_path / "run.json")]
    assert not main(["simulate", *link])
    assert spinal.load(path) == spinal.simulate(code, AWGN(), symbols=24, **python)
    link[-1] = str(path := tmp_path / "link.json")
    assert not main(["rateless", *link, "--max-undetected", "0.1"])
    assert spinal.load(path) == spinal.simulate_rateless(code, AWGN(), max_undetected=0.1, **python)
    assert (
        main(["simulate", *link, "--width", "4"]) == main(["simulate", *link, "--tail", "2"]) == 2
    )


def test_a_receiver_on_the_bsc_needs_no_decoder():
    code = SpinalCode(32, 2, 1, schedule=PassByPass(6))
    y, _ = BSC().transmit(spinal.Encoder(code).encode(b"four", passes=6), 0.03, rng=1)
    receiver = spinal.Receiver(code, crc=None, max_undetected=1e-4, crossover=0.03)
    receiver.feed(y)
    assert (attempt := receiver.decode())
    assert attempt.data == b"four"


def test_limits_shrink_the_default_width():
    assert AdaptiveDecoder(PAPER).max_width == 65536
    assert AdaptiveDecoder(SpinalCode(24, 12, 4)).max_width == 4096
    assert AdaptiveDecoder(SpinalCode(4096, 4, 4)).max_width == 16384


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: AdaptiveDecoder(PAPER, doubt=0), "doubt must be from"),
        (lambda: AdaptiveDecoder(PAPER, doubt=math.nan), "doubt must be from"),
        (lambda: AdaptiveDecoder(PAPER, max_width=0), "max_width"),
        (lambda: AdaptiveDecoder(PAPER, max_width=2**23), "from 1 to 4194304"),
        (lambda: AdaptiveDecoder(PAPER).candidates([1], count=5, sigma=1), "count"),
        (lambda: spinal.Receiver(SHORT, crc=None), "needs max_undetected"),
        (lambda: spinal.Receiver(SHORT, max_undetected=1e-3, crc=16), "give sigma="),
        (lambda: spinal.Receiver(SHORT, AdaptiveDecoder(SHORT), crc=16), "give sigma="),
        (lambda: spinal.Receiver(SHORT, sigma=1, crc=16), "with a CRC alone does not"),
        (
            lambda: spinal.Receiver(SHORT, max_undetected=0.9, sigma=1, crc=16),
            "max_undetected must be",
        ),
        (
            lambda: spinal.Receiver(SHORT, max_undetected=0.1, sigma=1, candidates=2, crc=16),
            "only the best",
        ),
        (
            lambda: spinal.simulate_rateless(SHORT, AWGN(), 5, max_undetected=0),
            "max_undetected must",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


HARD = [
    (SpinalCode(96, 4, 6, schedule=PassByPass(3)), AWGN(), 4, {"snr_db": 4}),
    (SpinalCode(96, 3, 8, constellation="qam", schedule=PassByPass(3)), RAYLEIGH, 2, {"snr_db": 4}),
    (SpinalCode(96, 4, 8, v=64, constellation="gaussian"), AWGN(), 9, {"snr_db": -1}),
    (SpinalCode(96, 4, 1, schedule=PassByPass(3)), BSC(), 8, {"crossover": 0.12}),
]


@pytest.mark.parametrize(("code", "channel", "passes", "level"), HARD)
def test_on_hard_frames_it_errs_like_its_widest_beam_however_it_is_counted(
    code, channel, passes, level
):
    def count(decoder, **options):
        link = {"frames": 400, "decoder": decoder, "rng": 1} | level | options
        return spinal.simulate(code, channel, passes, **link)

    decoder = AdaptiveDecoder(code, max_width=1024)
    verdicts, whole = count(decoder), count(decoder, bit_errors=True, threads=3)
    assert (verdicts.errors, verdicts.capped) == (whole.errors, whole.capped)
    assert 100 < verdicts.errors <= 1.03 * count(BeamDecoder(code, 1024)).errors
    options = {"max_width": 1024, "metric": metric_for(channel)}
    softs = [
        (
            AdaptiveDecoder(keyed, **options).soft_decode(y, h, **noise_for(code, channel, level)),
            bits,
        )
        for keyed, bits, y, h in replayed(whole)
    ]
    assert whole.capped == sum(soft.capped for soft, _ in softs) > 50
    assert whole.bit_errors == sum((soft.bits != bits).sum() for soft, bits in softs)


def test_a_hopeless_frame_is_given_up_and_does_not_look_confident():
    bits, y, h, sigma = send(LONG, AWGN(), 264, 0, 20)
    soft = AdaptiveDecoder(LONG).soft_decode(y, h, sigma=sigma)
    assert (soft.bits != bits).any(1).all()
    assert soft.capped.all()
    assert soft.width.max() <= 256
    assert soft.confidence.max() < 0.01


def test_a_sigma_that_is_somewhat_wrong_costs_no_frames():
    bits, y, h, sigma = send(LONG, AWGN(), 264, 7, 300)
    beam = (BeamDecoder(LONG, 256).decode(y, h) != bits).any(1).sum()
    for factor in 0.7, 1.4:
        found = AdaptiveDecoder(LONG, max_width=512).decode(y, h, sigma=sigma * factor)
        assert (found != bits).any(1).sum() <= beam + 1


def test_a_receiver_spaces_costly_attempts_as_the_simulator_does():
    code, stop = SpinalCode(96, 4, 6, schedule=Strided(4)), {"max_undetected": 1e-3}
    link = {"snr_db": 0, "frames": 12, "every": 2, "passes": 16, "rng": 1}
    result = simulate_link(
        code, AWGN(), decoder=AdaptiveDecoder(code, max_width=1024), **link, **stop
    )
    used = []
    for keyed, _, y, _ in replayed(result):
        decoder, sigma = AdaptiveDecoder(keyed, max_width=1024), spinal.noise_sigma(code, AWGN(), 0)
        receiver = spinal.Receiver(keyed, decoder, crc=None, assume_sent=True, sigma=sigma, **stop)
        for _ in range(2):  # nothing of the first frame may linger
            receiver.reset()
            while not (attempt := receiver.decode()):
                receiver.feed(y[receiver.symbols : receiver.symbols + 2])
            assert receiver.decode().confidence == attempt.confidence
        used.append(attempt.symbols)
    assert result.symbols_needed[0] == {symbols: used.count(symbols) for symbols in used}
    beam = simulate_link(code, AWGN(), decoder=BeamDecoder(code, 1024), **link, **stop)
    assert result.rate > 0.97 * beam.rate


def test_capped_frames_are_saved_added_and_shown(tmp_path):
    def count(decoder, **options):
        return spinal.simulate(SHORT, AWGN(), 4, [3, 15], 50, decoder=decoder, rng=1, **options)

    decoder = AdaptiveDecoder(SHORT, max_width=16)
    result = count(decoder, checkpoint=tmp_path / "c.json")
    assert result.capped[0] > 20 > result.capped[1] == 0
    assert spinal.load(tmp_path / "c.json") == result
    assert result.points == spinal.load(DATA / "v3_adaptive.json").points
    later = count(decoder, first_frame=50)
    assert (result + later).to_dict()["capped"] == (result.capped + later.capped).tolist()
    assert count(decoder, max_errors=5).capped[0] < result.capped[0]
    assert "capped" not in count(BeamDecoder(SHORT)).to_dict()
