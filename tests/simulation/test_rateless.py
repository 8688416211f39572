import collections
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import RAYLEIGH, Z, assert_binomial, case_id, cases, replayed, simulate_link

import spinal

CODE = spinal.SpinalCode(32, 4, 6, schedule=spinal.Strided())


@given(st.binary(max_size=40))
def test_crc32_equals_zlib(data):
    sealed = np.packbits(spinal.CRC(32).append(data), bitorder="little").tobytes()
    assert sealed == data + zlib.crc32(data).to_bytes(4, "little")


@pytest.mark.parametrize("width", [16, 32])
def test_crc_finds_every_single_error(width):
    crc = spinal.CRC(width)
    message = crc.append([1, 0, 1, 1, 0])
    assert crc.check(message)
    assert not crc.check(message ^ np.eye(len(message), dtype=np.uint8)).any()


@pytest.mark.parametrize("case", cases("mit_rates"), ids=case_id)
def test_rates_equal_the_mit_reference(case):
    code = spinal.SpinalCode(256, 4, 6, hash="lookup3", schedule=spinal.Strided(tail=2))
    result = spinal.simulate_rateless(
        code, spinal.AWGN(), case["snr_db"], 400, ensemble=False, rng=1, genie=True
    )
    error = case["stderr_symbols"] * (1 + case["frames"] / 400) ** 0.5
    assert abs(result.mean_symbols[0] - case["mean_symbols"]) < Z * error
    assert result.capacity[0] == pytest.approx(case["capacity"], abs=1e-4)
    assert np.isnan(result.gap_db[0])


def test_the_gap_to_capacity():
    result = spinal.simulate_rateless(spinal.SpinalCode(32, 4, 6), spinal.AWGN(), 10, 50, crc=16)
    assert result.gap_db[0] == pytest.approx(10 - 10 * np.log10(4 ** result.rate[0] - 1))


@pytest.mark.parametrize("case", cases("mit_rates"), ids=case_id)
def test_gaussian_points_and_a_wide_beam_beat_the_mit_rates(case):
    code = spinal.SpinalCode(256, 4, 8, constellation="gaussian", schedule=spinal.Strided(tail=3))
    decoder = spinal.BeamDecoder(code, width=2048)
    result = spinal.simulate_rateless(
        code, spinal.AWGN(), case["snr_db"], 70, decoder=decoder, every=4, rng=1, genie=True
    )
    assert result.interval()[0][0] > case["rate"]


@pytest.mark.parametrize(
    ("options", "attempts"),
    [
        ({}, np.cumsum([1, 1, 1, 1, 1, 2, 1, 1] * 5)),
        ({"every": "pass", "decoder": spinal.MLDecoder(CODE)}, range(9, 46, 9)),
        ({"every": 7, "decoder": spinal.BeamDecoder(CODE, 3, 2)}, [7, 14, 21, 28, 35, 42, 45]),
        ({"every": 2, "crc": 16, "candidates": 2000}, [*range(2, 45, 2), 45]),
    ],
)
def test_simulator_equals_a_receiver_frame_by_frame(options, attempts):
    result = simulate_link(CODE, RAYLEIGH, 6, 50, passes=5, rng=1, **options)
    outcomes, total = collections.Counter(), 0
    needed = collections.Counter()
    for code, bits, y, h in replayed(result):
        decoder, outcome = replace(result.experiment.decoder, code=code), "given_up"
        receiver = spinal.Receiver(code, decoder, candidates=options.get("candidates", 1), crc=16)
        for count in attempts:
            receiver.feed(y[receiver.symbols : count], h[receiver.symbols : count])
            attempt = receiver.decode()
            right = np.array_equal(attempt.bits, bits)
            if attempt.accepted if "crc" in options else right:
                outcome = "delivered" if right else "undetected"
                needed.update([count] * right)
                break
        outcomes[outcome] += 1
        total += count
    for name in ("delivered", "undetected", "given_up"):
        assert getattr(result, name)[0] == outcomes[name]
    assert outcomes["undetected" if "crc" in options else "given_up"] > 0
    assert result.symbols_needed == [needed]
    assert result.rate[0] == pytest.approx(
        (32 - options.get("crc", 0)) * outcomes["delivered"] / total
    )


def test_rate_intervals_cover():
    def run(frames, seed):
        options = {
            "passes": 5,
            "decoder": spinal.BeamDecoder(CODE, 4),
            "every": "pass",
            "rng": seed,
        }
        return simulate_link(CODE, RAYLEIGH, 10, frames, **options)

    truth = run(100_000, 0).rate[0]
    ends = np.array([run(200, seed).interval(0.9) for seed in range(1, 301)])[..., 0]
    assert_binomial(((ends[:, 0] < truth) & (truth < ends[:, 1])).sum(), 300, 0.9)


def test_nothing_delivered():
    result = spinal.simulate_rateless(CODE, RAYLEIGH, -30, 20, passes=2, rng=1, genie=True)
    assert (result.rate[0], result.given_up[0], result.delivered[0]) == (0, 20, 0)
    assert result.interval()[1][0] > 0


def test_bsc_and_plot(ax):
    code = spinal.SpinalCode(128, 4, 1, schedule=spinal.Strided())
    result = spinal.simulate_rateless(
        code, spinal.BSC(), crossover=[0.02, 0.1], frames=50, rng=1, genie=True
    )
    assert (result.rate > 0.75 * result.capacity).all()
    assert (result.rate < 1.05 * result.capacity).all()
    result.plot(result.plot(ax))
    assert [line.get_label() for line in ax.lines].count("BSC capacity") == 1
    assert np.array_equal(ax.containers[0].lines[0].get_ydata(), result.rate)


def test_receiver_keeps_its_symbols_through_bad_input():
    code = spinal.SpinalCode(64, 4, 6, constellation="qam")
    receiver = spinal.Receiver(code, crc=32)
    assert not receiver.decode()
    y, h = RAYLEIGH.transmit(
        spinal.Encoder(code).encode(receiver.crc.append(b"four"), 3), 0.5, rng=1
    )
    for symbol, gain in zip(y, h, strict=True):
        receiver.feed(symbol, gain)
    with pytest.raises(ValueError, match="finite"):
        receiver.feed([1j, np.nan])
    y[:] = 0  # the caller's buffer is the caller's
    attempt = receiver.decode()
    assert (attempt.accepted, attempt.data, attempt.symbols) == (True, b"four", 48)
    receiver.reset()
    assert receiver.symbols == 0


def test_a_prediction_refuses_what_its_run_did_not_try(recwarn):
    code = spinal.SpinalCode(32, 4, 6)
    fine, coarse, short = (
        simulate_link(code, spinal.AWGN(), 5, 200, rng=1, **options)
        for options in ({"every": 1}, {"every": 40}, {"every": 1, "symbols": 34})
    )
    fine.throughput(5, every=[30, 45, 10_000])
    coarse.throughput(5, every=80)
    short.throughput(5, every=[20, 34])
    assert not recwarn
    with pytest.raises(ValueError, match="between the run's own attempts"):
        coarse.throughput(5, every=4)
    with pytest.raises(ValueError, match="go on to 90 symbols, and the run gave up"):
        short.throughput(5, every=[34, 90])


def test_best_times_warn_when_they_give_up_many_more_frames():
    slow = spinal.Rayleigh(coherence=10**6)
    result = spinal.simulate_rateless(
        spinal.SpinalCode(32, 4, 6), slow, 10, 300, every=1, rng=1, genie=True
    )
    with pytest.warns(UserWarning, match=r"give up \d\d% of the frames, where the run gave up"):
        result.best_times(20)


@pytest.mark.parametrize("stop", [{"crc": 16}, {"max_undetected": 1e-3}])
def test_losses_in_step_with_the_schedule_are_named(stop):
    class Periodic(spinal.Channel):
        def transmit(self, x, sigma, *, rng=None):
            arrived = np.broadcast_to(np.arange(x.shape[-1]) % 8 < 4, x.shape)
            return spinal.AWGN().transmit(x, sigma, rng=rng)[0] * arrived, 1.0 * arrived

    with pytest.warns(UserWarning, match=r"4 of the 8 segments are never heard: \[4, 5, 6, 7\]"):
        simulate_link(spinal.SpinalCode(32, 4, 6), Periodic(), 20, 20, passes=4, rng=1, **stop)


@pytest.mark.parametrize(
    "powers",
    [
        (6, 5, 0),
        (8, 7, 4, 3, 1, 0),
        (11, 10, 9, 5, 0),
        (24, 23, 21, 20, 17, 15, 13, 12, 8, 4, 2, 1, 0),
    ],
)
def test_a_crc_of_3gpp_is_the_remainder_of_a_plain_division(powers):
    width, rng = powers[0], np.random.default_rng(1)
    for size in 1, 7, 32, 333:
        sealed = spinal.CRC(width).append(payload := rng.integers(2, size=size))
        rest = int("".join(map(str, payload)), 2) << width
        while rest >> width:
            rest ^= sum(1 << power for power in powers) << rest.bit_length() - 1 - width
        assert sealed.tolist() == [*payload, *map(int, f"{rest:0{width}b}")]
        assert spinal.CRC(width).check(sealed)


@pytest.mark.parametrize("width", [6, 8, 11])
def test_a_short_crc_passes_a_wrong_message_as_often_as_chance(width):
    code = spinal.SpinalCode(24, 4, 6)
    link = {"every": [6], "crc": width, "decoder": spinal.BeamDecoder(code, 4), "rng": 1}
    result = spinal.simulate_rateless(code, spinal.AWGN(), -60, 100_000, **link)
    assert_binomial(100_000 - result.given_up[0], 100_000, 2.0**-width)
