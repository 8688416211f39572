"""One answer to one question, by any route and after any history.

SPINAL_CASES=100 draws a hundred times as many experiments.
"""

import json
import os
import subprocess
import sys

import drawn
import numpy as np
import pytest
from drawn import Drawn
from support import chunk_of, outcomes_of

import spinal

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TIMES = int(os.environ.get("SPINAL_CASES", "1"))


def endings(result):
    """Each frame's outcome, and its symbols or its bit errors."""
    outcome, details, *_ = outcomes_of(result)
    return list(
        zip(outcome.tolist(), details.reshape(len(outcome), -1)[:, 0].tolist(), strict=True)
    )


def by_hand(case, result, simulated):
    """The same from a decoder or a `Receiver` that is given the frames.

    Also the mean nodes, and the frames that rounding decides.
    """
    experiment, source, found, nodes = result.experiment, chunk_of(result).source, [], 0
    batch, unsettled = source.batch(0, len(simulated)), set()
    for at, sent in enumerate(batch.bits(result.code)):
        code, noise = result.code.with_key(int(batch.keys[at])), source.noise.keywords
        decoder, heard = case.decoder(code), (batch.y[at], None if batch.h is None else batch.h[at])
        if experiment.scored:
            heard, noise = (result.channel.likelihood_table(code, *heard, source.noise.value),), {}
        if case.stop is None:
            wrong = int((decoder.decode(*heard, **noise) != sent).sum())
            found.append((wrong > 0, wrong))
            continue
        weighs = "max_undetected" in case.stop or isinstance(decoder, spinal.AdaptiveDecoder)
        receiver = spinal.Receiver(
            code,
            decoder,
            **{"crc": None, "assume_sent": True} | case.stop,
            **noise if weighs else {},
        )
        for end in experiment.attempts.tolist():
            receiver.feed(*(x if x is None else x[receiver.symbols : end] for x in heard))
            attempt = receiver.decode(last=end == result.symbols)
            nodes += attempt.nodes
            ending = int((attempt.bits != sent).any()) if attempt else 2, end
            if weighs and abs(attempt.evidence) < 1e-5:
                unsettled.add(at)  # just n clean bits: 0, but for rounding
            if attempt or end == simulated[at][1]:
                break
        found.append(ending)
    by_distance = experiment.scored and source.metric.keyword  # in the simulator
    return found, np.nan if by_distance or unsettled else nodes / len(found), unsettled


@pytest.mark.parametrize("seed", range(120 * TIMES))
def test_every_route_ends_each_frame_alike(seed):
    case = Drawn(seed)
    result = case.run()
    simulated, decoder, stop = endings(result), result.experiment.decoder, case.stop
    routes, unsettled = [], set()
    if stop != {}:  # no receiver knows the true message
        found, nodes, unsettled = by_hand(case, result, simulated)
        routes.append(found)
        # Few points give many near ties, which exact ML searches too unless it is simulated.
        margin = 1 if decoder.exact and case.code.c <= 2 else 0.02
        assert stop is None or np.isnan(nodes) or nodes == pytest.approx(result.nodes[0], margin)
    # The library paces its own adaptive search, and weighs a beam's message by that beam.
    own_ways = isinstance(decoder, spinal.AdaptiveDecoder) or "max_undetected" in (stop or ())
    if stop is None or decoder.exact or not own_ways:
        routes.append(endings(case.run(wrapped=True)))
    # On the BSC or with few points, costs tie on paper. Tables and distances round them apart.
    tied = (case.is_binary or case.code.c <= 2) and result.experiment.scored and not decoder.exact
    for found in routes:
        differing = {at for at, ending in enumerate(found) if ending != simulated[at]}
        assert len(differing - unsettled) <= (3 if tied else 0)


@pytest.mark.parametrize("group", range(2 * TIMES))
def test_no_answer_depends_on_earlier_calls(group):
    seeds = range(4 * group, 4 * group + 4)
    command = [sys.executable, drawn.__file__, *map(str, seeds)]
    fresh = json.loads(subprocess.check_output(command, timeout=900))
    for seed, expected in zip(seeds, fresh, strict=True):
        for option in "complex", *np.random.default_rng(seed).choice(drawn.OPTIONS, 2):
            Drawn(seed, option).answers()
        assert Drawn(seed).answers() == expected


@pytest.mark.parametrize("order", [(0j, 0), (0, 0j)])
def test_real_points_are_not_taken_for_equal_complex_ones(order):
    """On one axis, complex noise is half as strong: the curves lie 3 dB apart."""
    points, found = np.array([-1.0, 1.0]) * (1 + order.index(0)), {}
    for zero in order:
        link = spinal.SpinalCode(8, 2, 1, constellation=points + zero), spinal.Rayleigh()
        snr_db, limits = 7 - 10 * np.log10(1 + (type(zero) is complex)), spinal.Limits(*link, 6)
        curves = spinal.UpperBound(*link, 6), spinal.GallagerBound(*link, 6), limits.normal
        found[type(zero)] = [curve(snr_db) for curve in (*curves, limits.capacity)]
    assert found[int] == pytest.approx(found[complex], rel=1e-3)


@pytest.mark.parametrize("k", [[12, 4, 4], [12, 7, 1], [1, 12, 1, 6], [8, 12]])
def test_soft_output_is_exact_up_to_twenty_bits(k):
    code = spinal.SpinalCode(20, k, 4)
    messages = (np.arange(2**20)[:, None] >> np.arange(20) & 1).astype(np.uint8)
    x = spinal.Encoder(code).encode(messages, symbols=8)
    y = x[12345] + np.random.default_rng(1).normal(0, 2, 8)
    mass = np.exp(-((y - x) ** 2).sum(1) / 8)
    soft = spinal.MLDecoder(code).soft_decode(y, sigma=2)
    assert soft.exact
    assert soft.confidence == pytest.approx(mass.max() / mass.sum(), rel=1e-3)
