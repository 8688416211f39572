"""Several looks at one symbol, and symbols whose weights lie far apart."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from scipy import special

import spinal
from spinal import AdaptiveDecoder, BeamDecoder, Encoder, MLDecoder, Receiver, SpinalCode

BITS = SpinalCode(8, 2, 1)
MESSAGES = np.arange(256)[:, None] >> np.arange(8) & 1
WORDS = Encoder(BITS).indices(MESSAGES, symbols=96)


def hard_receiver(metric):
    noise = {"hamming": {"crossover": 0.2}, "euclidean": {"sigma": 1.0}}.get(metric, {})
    return Receiver(BITS, MLDecoder(BITS, metric=metric), crc=None, max_undetected=0.1, **noise)


def feed(receiver, bits, **options):
    tabled = receiver.decoder.metric == "likelihood"
    receiver.feed(
        spinal.llr_table(BITS, 1.0 - 2 * bits, check=False) if tabled else bits, **options
    )


@pytest.mark.parametrize("metric", ["hamming", "likelihood", "euclidean"])
def test_hard_copies_all_count_and_pieces_of_them_do_not(metric):
    rng, receiver = np.random.default_rng(1), hard_receiver(metric)
    copies = WORDS[77] ^ (rng.random((30, 96)) < 0.2)
    for each in copies:
        feed(receiver, each, at=0)
        earlier, start = copies[rng.integers(receiver._buffer.looks // 96)], rng.integers(60)
        feed(receiver, earlier[start : start + 30], at=int(start), retransmitted=False)
    counted = hard_receiver(metric)
    for each in copies:
        feed(counted, each, at=0, retransmitted=True)
    attempt = receiver.decode()
    assert (attempt.bits == MESSAGES[77]).all()
    assert attempt.evidence == pytest.approx(counted.decode().evidence)
    assert attempt.cost == pytest.approx(counted.decode().cost)
    if metric == "hamming":
        assert attempt.cost == pytest.approx((copies != WORDS[77]).sum() * np.log(4))


@pytest.mark.parametrize("times", [1, 3, 3000])
def test_a_retransmission_counts_although_its_values_are_the_same(times):
    receiver, y = hard_receiver("hamming"), WORDS[5, :3]
    for _ in range(times):
        receiver.feed(y, at=0, retransmitted=True)
    receiver.feed(y, at=0, retransmitted=False)
    expected = special.softmax(-np.log(4) * times * (WORDS[:, :3] != y).sum(1)).max()
    assert receiver.decode(last=True).confidence == pytest.approx(expected, rel=1e-4)
    with pytest.raises(TypeError, match="retransmitted"):
        receiver.feed(y, retransmitted="yes")


def test_an_attempt_stays_what_it_was_when_it_is_read_late():
    code, rng = SpinalCode(32, 4, 6), np.random.default_rng(1)
    y, again = Encoder(code).encode(b"late", 4) + rng.normal(0, 12, (2, 32))
    receiver = Receiver(code, AdaptiveDecoder(code), crc=None, max_undetected=1e-6, sigma=12)
    receiver.feed(y[:9])
    twin = pickle.loads(pickle.dumps(receiver))
    late, now = receiver.decode(), dataclasses.astuple(twin.decode())
    receiver.feed(again, at=0)
    receiver.reset()
    assert not late
    for each in late, copy.deepcopy(late), dataclasses.replace(late):
        np.testing.assert_equal(dataclasses.astuple(each), now)
    assert repr(late).startswith("Attempt(accepted=False, bits=")


@pytest.mark.parametrize("size", [1e8, 1e100])
@pytest.mark.parametrize("kind", [BeamDecoder, AdaptiveDecoder])
def test_one_huge_and_noisy_symbol_is_as_good_as_lost(kind, size):
    code, rng = SpinalCode(32, 4, 6), np.random.default_rng(1)
    y, sigma = Encoder(code).encode(b"huge", 4) + rng.normal(0, 5, 32), np.full(32, 5.0)
    lost = kind(code).soft_decode(y, np.arange(32) != 5, sigma=sigma)
    y[5] = sigma[5] = size
    assert kind(code).soft_decode(y, sigma=sigma).confidence == pytest.approx(lost.confidence)
    assert lost.confidence > 0.9


@pytest.mark.parametrize("kind", [MLDecoder, AdaptiveDecoder])
def test_huge_wrong_llrs_give_the_brute_force_posterior(kind):
    rng, paid = np.random.default_rng(1), 0
    for key in range(60):
        code = SpinalCode(8, int(rng.choice([1, 2, 4])), int(rng.choice([2, 6, 8])), key=key)
        words = Encoder(code).indices(MESSAGES, 3)
        signs = 1 - 2 * (words[key, :, None].astype(int) >> np.arange(code.c) & 1)
        llrs, place = rng.normal(2.0 * signs, 2), rng.integers(code.segments)
        wrong = rng.integers(1, code.c + 1)
        llrs[place, :wrong] = -1e9 * signs[place, :wrong]
        table = spinal.llr_table(code, llrs.ravel())
        scores = table[np.arange(len(table)), words].sum(1) - table.max(1).sum()
        soft = kind(code, metric="likelihood").soft_decode(table)
        assert (soft.bits == MESSAGES[scores.argmax()]).all()
        assert soft.confidence == pytest.approx(special.softmax(scores).max(), abs=0.01)
        paid += scores.max() < -1e8
    assert paid >= 5


@pytest.mark.parametrize("kind", [MLDecoder, BeamDecoder, AdaptiveDecoder])
def test_if_no_message_is_possible_no_bit_is_known(kind):
    table = np.where(np.random.default_rng(1).integers(2, size=(96, 1)) == [0, 1], 0, -np.inf)
    soft = kind(BITS, metric="likelihood").soft_decode(table)
    assert soft.confidence == 0
    assert not soft.llr.any()
