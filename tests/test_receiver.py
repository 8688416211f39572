"""A receiver that hears silence, or symbols out of order, twice, or under different noise."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from support import ALPHA, RAYLEIGH, chunk_of, python, replayed, seeds, simulate_link

import spinal
from spinal import AWGN, AdaptiveDecoder, BeamDecoder, Encoder, MLDecoder, Receiver, SpinalCode

LINK = SpinalCode(32, 4, 6, constellation="qam", schedule=spinal.Strided(4))
TINY = SpinalCode(6, 2, 3)
MESSAGES = np.arange(64)[:, None] >> np.arange(6) & 1
DECODERS = [MLDecoder, BeamDecoder, AdaptiveDecoder]


def listen(code, y, sigma, burst=4, **options):
    receiver = Receiver(
        code, **options, crc=None, assume_sent=True, max_undetected=1e-3, sigma=sigma
    )
    attempts = []
    for at in range(0, len(y), burst):
        receiver.feed(y[at : at + burst])
        attempts.append(receiver.decode())
        if attempts[-1]:
            break
    return attempts


@pytest.mark.parametrize("off_db", [0, -1])
@pytest.mark.parametrize("case", ["noise", "missing", "phase", "key"])
def test_a_stream_without_the_message_is_seldom_accepted(case, off_db):
    rng, sigma, streams = np.random.default_rng(1), spinal.noise_sigma(LINK, AWGN(), 20), 100
    sure = accepted = 0
    for key in range(streams):
        code, bits = LINK.with_key(key), rng.integers(2, size=32)
        x = Encoder(code.with_key(key + streams * (case == "key"))).encode(bits, 4)
        sent = {"noise": 0 * x, "missing": x[3:], "phase": -x, "key": x}[case]
        attempts = listen(
            code, AWGN().transmit(sent, sigma, rng=rng)[0], sigma * 10 ** (off_db / 20)
        )
        for each in attempts:
            assert each.accepted == (each.confidence >= 0.999 and each.evidence >= 0)
        sure += any(each.confidence >= 0.999 for each in attempts)
        accepted += attempts[-1].accepted
    assert accepted <= 3 < sure


@pytest.mark.parametrize("kind", DECODERS)
def test_evidence_compares_the_code_with_unrelated_symbols(kind):
    rng, sigma = np.random.default_rng(1), np.linspace(2, 4, 9)
    y, h = rng.normal(3, 3, (2, 9))
    words = stats.norm.logpdf(y, h * Encoder(TINY).encode(MESSAGES, 3), sigma).sum(1)
    points = stats.norm.logpdf(y, h * TINY.points[:, None], sigma)
    expected = special.logsumexp(words, b=1 / 64) - special.logsumexp(points, 0, b=1 / 8).sum()
    decoder = kind(TINY, 1e-9) if kind is AdaptiveDecoder else kind(TINY)
    soft = decoder.soft_decode(y, h, sigma=sigma)
    assert soft.evidence == pytest.approx(expected, abs=1e-3)
    assert soft.confidence == pytest.approx(special.softmax(words).max(), abs=1e-4)
    assert (decoder.decode(y, h, sigma=sigma) == MESSAGES[words.argmax()]).all()


@pytest.mark.parametrize("kind", [BeamDecoder, AdaptiveDecoder])
def test_the_simulator_waits_for_the_evidence_as_the_receiver_does(kind):
    options = {"passes": 4, "every": 1, "max_undetected": 1e-3, "rng": 2}
    result = simulate_link(LINK, AWGN(), 20, 500, decoder=kind(LINK), **options)
    used, waited = [], 0
    for code, _, y, h in replayed(result):
        attempts = listen(code, y / h, result.sigma[0], 1, decoder=kind(code))
        used.append(len(attempts))
        waited += any(each.confidence >= 0.999 for each in attempts[:-1])
    assert waited
    assert np.mean(used) == pytest.approx(result.mean_symbols[0], abs=1e-9)


def heard(metric, rng, symbols=24):
    """A code, and the arguments of `feed` for a stream whose noise differs by symbol."""
    code = SpinalCode(24, 4, 3)
    x = Encoder(code).encode(rng.integers(2, size=24), symbols=symbols)
    if metric == "hamming":
        y, _ = spinal.BSC().transmit(x, 0.05, c=3, rng=rng)
        return code, {"y": y, "crossover": rng.uniform(0.01, 0.2, symbols)}
    (y, h), sigma = RAYLEIGH.transmit(x, 0.5, rng=rng), rng.uniform(0.3, 1, symbols)
    if metric == "likelihood":
        return code, {"y": RAYLEIGH.likelihood_table(code, y, h, sigma)}
    return code, {"y": y, "h": h, "sigma": sigma}


def weighing(code, metric, kind=BeamDecoder):
    noise = {"euclidean": {"sigma": 0.5}, "hamming": {"crossover": 0.05}}.get(metric, {})
    return Receiver(code, kind(code, metric=metric), crc=None, max_undetected=0.01, **noise)


def outcome(attempt):
    return [
        *attempt.bits.tolist(),
        attempt.cost,
        attempt.confidence,
        attempt.evidence,
        attempt.symbols,
    ]


@settings(max_examples=40)
@given(st.sampled_from(["euclidean", "hamming", "likelihood"]), st.sampled_from(DECODERS), seeds)
def test_order_and_duplicates_change_nothing(metric, kind, seed):
    rng = np.random.default_rng(seed)
    code, stream = heard(metric, rng, 60)
    places = rng.integers(40, size=60)  # with gaps, and second looks
    outcomes = []
    for order, repeats in (np.arange(60), 0), (rng.permutation(60), 0), (rng.permutation(60), 9):
        receiver, packets = weighing(code, metric, kind), np.array_split(order, rng.integers(1, 12))
        for number in rng.permutation(len(packets) + repeats):
            part = packets[number % len(packets)]
            packet = {name: value[part] for name, value in stream.items()}
            receiver.feed(**packet, at=places[part], retransmitted=False)
        outcomes.append(outcome(receiver.decode()))
    for other in outcomes[1:]:  # second looks are added as they come, which changes the rounding
        assert other == pytest.approx(outcomes[0], rel=1e-9)
    assert outcomes[0][-1] == len(set(places))


@pytest.mark.parametrize("metric", ["euclidean", "hamming", "likelihood"])
def test_gaps_and_second_looks_give_the_brute_force_posterior(metric):
    rng, places = np.random.default_rng(1), np.array([7, 0, 1, 2, 7, 11, 2, 2, 5])
    indices = Encoder(TINY).indices(MESSAGES, 4)[:, places]
    y, h, level = rng.permutation(9) % 8, rng.uniform(0.5, 1, 9), rng.uniform(0.2, 0.4, 9)
    table = stats.norm.logpdf(y[:, None], h[:, None] * TINY.points, 9 * level[:, None])
    receiver = weighing(TINY, metric)
    if metric == "hamming":
        flips = (y[:, None, None] ^ np.arange(8)[:, None]) >> np.arange(3) & 1
        table = stats.bernoulli.logpmf(flips, level[:, None, None]).sum(-1)
        receiver.feed(y, at=places, crossover=level)
    elif metric == "euclidean":
        receiver.feed(y, h, at=places, sigma=9 * level)
    else:
        receiver.feed(table, at=places)
    posterior, attempt = special.softmax(table[np.arange(9), indices].sum(1)), receiver.decode()
    assert (attempt.bits == MESSAGES[posterior.argmax()]).all()
    assert attempt.confidence == pytest.approx(posterior.max(), rel=1e-4)


def test_attempts_between_late_packets_leave_no_stale_state():
    code, stream = heard("euclidean", np.random.default_rng(1), 48)
    eager, patient = weighing(code, "euclidean"), weighing(code, "euclidean")
    for at in 36, 12, 0, 24:
        for receiver in eager, patient:
            receiver.feed(**{name: value[at : at + 12] for name, value in stream.items()}, at=at)
        eager.decode()
    assert outcome(eager.decode()) == outcome(patient.decode())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": 10**18}, "at must"),
        ({"at": -1}, "at must"),
        ({"at": 2**21 - 1}, "up to 2097152 symbols"),
        ({"at": [0, 1, 2**40]}, "at"),
        ({"at": [0, 1]}, "one for each of the 3"),
        ({"at": [0, 0.5, 1]}, "at"),
        ({"at": [True, False, True]}, "one for each"),
        ({"sigma": [1, 2]}, "one for each symbol"),
        ({"sigma": [1, -1, 1]}, "sigma"),
        ({"sigma": np.nan}, "sigma"),
        ({"crossover": 0.1}, "crossover is for the BSC"),
    ],
)
def test_a_bad_packet_is_refused_and_nothing_is_lost(options, message):
    receiver = weighing(TINY, "euclidean")
    receiver.feed([1, 2, 3, 4])
    before = outcome(receiver.decode())
    with pytest.raises((ValueError, TypeError), match=message):
        receiver.feed([1, 2, 3], **options)
    assert outcome(receiver.decode()) == before


def test_a_square_batch_must_say_how_its_sigma_is_meant(recwarn):
    y, sigma = np.random.default_rng(1).normal(3, 2, (6, 6)), np.arange(1.0, 7)
    soft = MLDecoder(TINY).soft_decode
    by_frame, by_symbol = soft(y, sigma=sigma[:, None]), soft(y, sigma=sigma[None])
    assert not recwarn
    with pytest.raises(ValueError, match="two ways"):
        soft(y, sigma=sigma)
    for row in range(6):
        assert by_frame.llr[row] == pytest.approx(soft(y[row], sigma=sigma[row]).llr)
        assert by_symbol.llr[row] == pytest.approx(soft(y[row], sigma=sigma).llr)


def test_a_gain_of_zero_is_a_lost_symbol_whatever_was_received():
    rng, h = np.random.default_rng(1), np.arange(12) % 3 > 0
    y = rng.integers(8, size=12)
    for kind, (metric, noise) in itertools.product(
        DECODERS, [("euclidean", {"sigma": 2}), ("hamming", {"crossover": 0.2})]
    ):
        decoder = kind(TINY, metric=metric)
        ours, other = (
            decoder.soft_decode(each, h * 1.0, **noise) for each in (y, np.where(h, y, 7 - y))
        )
        assert ours.llr == pytest.approx(other.llr, abs=1e-3)
        assert ours.evidence == pytest.approx(other.evidence, abs=1e-3)


def test_a_sigma_for_each_symbol_saves_frames_from_a_jammer():
    rng, code = np.random.default_rng(1), SpinalCode(64, 4, 6)
    bits, sigma = rng.integers(2, size=(50, 64)), np.where(rng.random((50, 96)) < 0.2, 100.0, 2.0)
    y = Encoder(code).encode(bits, 6) + rng.normal(0, sigma)
    told, blind = (
        (BeamDecoder(code).decode(y, sigma=s) != bits).any(1).sum() for s in (sigma, None)
    )
    assert stats.fisher_exact([[told, 50 - told], [blind, 50 - blind]], "less").pvalue < ALPHA


@pytest.mark.parametrize("points", ["uniform", "qam"])
@pytest.mark.parametrize("kind", [lambda a: a, lambda a: a[0], lambda a: a.item(), np.complex64])
def test_single_symbols_are_held_as_a_packet_is(points, kind):
    code, rng = SpinalCode(16, 4, 6, constellation=points), np.random.default_rng(1)
    y, h = RAYLEIGH.transmit(Encoder(code).encode(b"hi", symbols=300), 40, rng=rng)
    y, h = (each.astype(np.complex64) for each in (y, h))
    y, h = (each.astype(complex) if code.is_complex else each.real.astype(float) for each in (y, h))
    kind = np.float32 if kind is np.complex64 and not code.is_complex else kind
    single, whole = (Receiver(code, crc=None, max_undetected=0.1, sigma=40) for _ in range(2))
    h[7] = 1
    for t in range(300):
        single.feed(kind(y[t : t + 1]), None if t == 7 else kind(h[t : t + 1]))
    for bad in (np.nan, 1.0), (1.0, np.inf):
        with pytest.raises(ValueError, match="finite"):
            single.feed(*(kind(np.array([each], y.dtype)) for each in bad))
    whole.feed(y, h)
    assert outcome(single.decode()) == outcome(whole.decode())


def test_threads_take_turns_in_one_receiver():
    """In a process of its own, since the fault was a crash."""
    script = """
        import pickle, sys
        import numpy as np
        from concurrent.futures import ThreadPoolExecutor
        sys.setswitchinterval(1e-5)
        code = spinal.SpinalCode(64, 4, 6)
        options = {"crc": None, "max_undetected": 1e-3, "sigma": 9}
        receiver = spinal.Receiver(code, spinal.AdaptiveDecoder(code, max_width=64), **options)
        receiver = pickle.loads(pickle.dumps(receiver))
        def work(seed):
            for y in np.random.default_rng(seed).random((150, 3)) * 63:
                receiver.feed(y)
                receiver.decode().bits
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, range(4)))
        print(receiver.symbols)
    """
    assert python(script) == "1800\n"


def test_the_crc_has_no_default():
    with pytest.raises(TypeError, match="crc"):
        Receiver(TINY, max_undetected=1e-3, sigma=1)


@pytest.mark.parametrize("kind", [spinal.BeamDecoder, spinal.AdaptiveDecoder])
def test_another_key_is_accepted_no_more_often_than_the_limit(kind):
    code, rng = (
        spinal.SpinalCode(32, 4, 6, constellation="qam", schedule=spinal.Strided(4)),
        np.random.default_rng(1),
    )
    sigma, streams, limit = spinal.noise_sigma(code, spinal.AWGN(), 20), 400, 0.001
    x = spinal.Encoder(code.with_key(5)).encode(rng.integers(2, size=(streams, 32)), symbols=8)
    accepted = dict.fromkeys([True, False], 0)
    for assumed in accepted:
        options = {"crc": None, "max_undetected": limit, "sigma": sigma, "assume_sent": assumed}
        receiver = Receiver(code, kind(code), **options)
        for y in spinal.AWGN().transmit(x, sigma, rng=2)[0]:
            receiver.reset()
            accepted[assumed] += any(receiver.feed(each) or receiver.decode() for each in y)
    assert accepted[False] <= stats.binom.isf(1e-3, streams, limit) < accepted[True]


def test_the_simulator_can_ask_for_the_same_evidence():
    code = spinal.SpinalCode(16, 4, 6, schedule=spinal.Strided(4))
    run = {"frames": 40, "every": 1, "ensemble": False, "max_undetected": 1e-6, "rng": 1}
    run["decoder"] = decoder = spinal.AdaptiveDecoder(code)
    usual, wary = (
        spinal.simulate_rateless(code, spinal.AWGN(), 20, assume_sent=x, **run)
        for x in (True, False)
    )
    receiver = Receiver(code, decoder, crc=None, max_undetected=1e-6, sigma=wary.sigma[0])
    used = 0
    for y in chunk_of(wary).source.batch(0, 40).y:
        receiver.reset()
        used += next(receiver.symbols for each in y if receiver.feed(each) or receiver.decode())
    assert usual.mean_symbols < wary.mean_symbols == pytest.approx(used / 40)


@pytest.mark.parametrize(
    ("metric", "packet", "noise"),
    [
        ("hamming", [1], {"crossover": 0.1}),
        ("hamming", [1, 0] * 30, {"crossover": 0.001}),
        ("hamming", [1, 0] * 30, {}),
        ("euclidean", [0.5], {"sigma": 0.7}),
        ("euclidean", np.tile([np.pi, -np.pi], 2), {}),
        ("likelihood", [[0.0, -2.0]], {}),
    ],
)
def test_a_repeat_that_could_be_chance_must_be_named(metric, packet, noise):
    code = spinal.SpinalCode(24, 2, 1)
    receiver = Receiver(code, spinal.BeamDecoder(code, metric=metric), crc=16)
    receiver.feed(packet, **noise)
    with pytest.raises(ValueError, match=r"retransmitted=True.*retransmitted=False"):
        receiver.feed(packet, at=0, **noise)
    for retransmitted, looks in (False, 1), (True, 2):
        receiver.feed(packet, at=0, retransmitted=retransmitted, **noise)
        assert receiver._buffer.looks == looks * len(packet)


@pytest.mark.parametrize(
    ("metric", "packet", "noise"),
    [("hamming", [1, 0] * 30, {"crossover": 0.1}), ("euclidean", [0.123456789], {})],
)
def test_any_other_repeat_is_a_duplicate(metric, packet, noise):
    code = spinal.SpinalCode(24, 2, 1)
    receiver = Receiver(code, spinal.BeamDecoder(code, metric=metric), crc=16)
    for _ in range(3):
        receiver.feed(packet, at=0, **noise)
    assert receiver._buffer.looks == len(packet)
