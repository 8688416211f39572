"""The rateless search beside a receiver that searches in full at every attempt."""

import numpy as np
import pytest
from scipy import stats
from support import ALPHA, replayed

import spinal
from spinal import AWGN, AdaptiveDecoder, Encoder, Rayleigh, Receiver, SpinalCode, Spread, Strided

STRICT = SpinalCode(64, 4, 8, constellation="gaussian", schedule=Strided(4))


def drawn(rng):
    n, k, v = rng.choice([16, 32, 64]), rng.choice([1, 2, 4]), rng.choice([32, 64])
    points, c = [("gaussian", 8), ("uniform", 6), ("qam", 6), ("uniform", 1)][rng.integers(4)]
    schedule = [Spread(16 // k, 8 // k), Strided(16 // k)][rng.integers(2)]
    code = SpinalCode(n, k, c, v, constellation=points, schedule=schedule)
    channel, snr_db = [AWGN(), Rayleigh()][rng.integers(2)], rng.uniform(0, 5 if c == 1 else 25)
    return code, channel, snr_db, 10 ** -rng.uniform(2, 12)


def link(code, channel, snr_db, limit, frames, width=256, **options):
    options = {"every": 1, "rng": 1, "decoder": AdaptiveDecoder(code, max_width=width)} | options
    return spinal.simulate_rateless(code, channel, snr_db, frames, max_undetected=limit, **options)


def receiver_for(code, limit, sigma, width=256):
    decoder = AdaptiveDecoder(code, max_width=width)
    return Receiver(code, decoder, crc=None, assume_sent=True, max_undetected=limit, sigma=sigma)


def loss(result, limit):
    """The share of the rate that is lost against a search in full after every symbol."""
    used = 0
    for code, _, y, h in replayed(result):
        receiver = receiver_for(code, limit, result.sigma[0])
        while receiver.symbols < len(y) and not receiver.decode(last=True):
            receiver.feed(y[receiver.symbols], h[receiver.symbols])
        used += receiver.symbols
    return 1 - used / result.frames[0] / result.mean_symbols[0]


def test_drawn_links_lose_little_rate_against_the_full_search():
    rng = np.random.default_rng(1)
    links = [drawn(rng) for _ in range(10)]
    losses = [loss(link(*each, 2400 // each[0].n), each[-1]) for each in links]
    assert np.mean(losses) < 0.01
    assert max(losses) < 0.025


@pytest.mark.parametrize("seed", range(6))
def test_a_receiver_stops_on_the_simulators_symbol_whatever_it_carries_between_attempts(seed):
    *setting, limit = drawn(np.random.default_rng(seed))
    result, used = link(*setting, limit, 30), []
    for code, _, y, h in replayed(result):
        receiver = receiver_for(code, limit, result.sigma[0])
        while not receiver.decode(last=receiver.symbols == len(y)):
            receiver.feed(y[receiver.symbols], h[receiver.symbols])
        used.append(receiver.symbols)
    assert np.mean(used) == pytest.approx(result.mean_symbols[0], abs=1e-9)


def test_a_lower_doubt_lets_fewer_wrong_messages_pass_the_same_limit():
    code, frames = SpinalCode(32, 4, 6, schedule=Strided(4)), 20_000
    loose, usual = (
        link(code, AWGN(), 10, 0.03, frames, decoder=AdaptiveDecoder(code, doubt, 256)).undetected
        for doubt in (0.5, 1e-4)
    )
    assert usual < loose <= 0.03 * frames


def test_a_limit_below_the_chance_that_spines_collide_is_reached_as_soon():
    assert loss(link(STRICT, AWGN(), 10, 1e-13, 10), 1e-13) < 0.025


def test_a_lone_burst_is_searched_as_soft_decode_does():
    sigma, rng = spinal.noise_sigma(STRICT, AWGN(), 10), np.random.default_rng(1)
    x = Encoder(STRICT).encode(rng.integers(2, size=(40, 64)), symbols=64)
    y, _ = AWGN().transmit(x, sigma, rng=rng)
    soft = AdaptiveDecoder(STRICT, 5e-13, 4096).soft_decode(y, sigma=sigma)
    accepted = []
    for row in y:
        receiver = receiver_for(STRICT, 1e-12, sigma, 4096)
        receiver.feed(row)
        accepted.append(receiver.decode().accepted)
    assert (np.array(accepted) >= (soft.risk <= 1e-12)).all()
    assert 10 < (soft.risk <= 1e-12).sum() < 40


@pytest.mark.parametrize("every", [1, 7])
def test_with_last_a_receiver_delivers_the_simulators_frames_at_the_limit(every):
    result = link(STRICT, AWGN(), 10, 1e-6, 150, symbols=50, every=every)
    delivered = 0
    for code, bits, y, h in replayed(result):
        receiver = receiver_for(code, 1e-6, result.sigma[0])
        for at in range(0, 50, every):
            receiver.feed(y[at : at + every], h[at : at + every])
            if attempt := receiver.decode(last=at + every >= 50):
                break
        delivered += attempt.accepted and (attempt.bits == bits).all()
    assert 30 < delivered == 150 - result.errors[0] < 120


@pytest.mark.parametrize("off_db", [-4, 2])
def test_with_a_crc_a_wrong_sigma_costs_little_against_the_full_search(off_db):
    code, rng = SpinalCode(96, 2, 6, schedule=Strided(8)), np.random.default_rng(1)
    sigma, used = spinal.noise_sigma(code, AWGN(), 10), np.zeros(2)
    decoder = AdaptiveDecoder(code, max_width=256)
    for _ in range(12):
        receiver = Receiver(code, decoder, crc=32, sigma=sigma * 10 ** (off_db / 20))
        x = Encoder(code).encode(receiver.crc.append(rng.integers(2, size=64)), 20)
        y, _ = AWGN().transmit(x, sigma, rng=rng)
        for last in False, True:
            receiver.reset()
            while not receiver.decode(last=last):
                receiver.feed(y[receiver.symbols])
            used[int(last)] += receiver.symbols
    assert used[0] < 1.1 * used[1]


def test_a_frame_is_not_hopeless_because_its_sigma_is_too_high():
    code, rng = SpinalCode(1024, 4, 6, schedule=spinal.PassByPass(4)), np.random.default_rng(1)
    bits, sigma = rng.integers(2, size=(12, 1024)), spinal.noise_sigma(code, AWGN(), 6.2)
    y, _ = AWGN().transmit(Encoder(code).encode(bits, 4), sigma, rng=rng)
    found = AdaptiveDecoder(code, max_width=4096).decode(y, sigma=sigma * 10**0.1)
    wide, narrow = (spinal.BeamDecoder(code, width).decode(y) for width in (4096, 256))
    errors = [(each != bits).any(1).sum() for each in (found, wide, narrow)]
    assert errors[0] <= errors[1] < errors[2]


@pytest.mark.parametrize(("k", "v"), [(1, 10), (2, 8)])
def test_the_limit_holds_for_short_spines(k, v):
    code, frames = SpinalCode(16, k, 6, v, schedule=Strided(16 // k)), 50_000 // k**2
    result = link(code, AWGN(), 5, 0.02, frames, passes=3)
    assert 0 < result.undetected[0] <= stats.binom.isf(ALPHA, frames, 0.02)


def test_a_receiver_that_has_accepted_does_not_fall_back_to_guessing():
    code, rng = SpinalCode(256, 2, 1, schedule=Strided(8)), np.random.default_rng(1)
    y = rng.normal(Encoder(code).encode(rng.integers(2, size=256), 12), 0.5)
    receiver = receiver_for(code, 1e-3, 0.5)
    while not (first := receiver.decode()):
        receiver.feed(y[receiver.symbols])
    receiver.feed(y[receiver.symbols], 0)
    assert receiver.decode().data == first.data
    assert receiver.decode()
