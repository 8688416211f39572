"""How often a wrong message is accepted: counted, and from the receiver's own risks."""

import numpy as np
import pytest
from drawn import Wrapper
from matplotlib.figure import Figure
from scipy import stats
from support import DATA, RAYLEIGH, assert_binomial

import spinal

CODE = spinal.SpinalCode(16, 4, 6, schedule=spinal.PassByPass(2))


def link(decoder=None, channel=RAYLEIGH, frames=300, level=8, **options):
    decoder = decoder or spinal.AdaptiveDecoder(CODE)
    noise = {"crossover" if channel == spinal.BSC() else "snr_db": level}
    options = {"max_undetected": 0.05, "rng": 1, "frames": frames, **noise, **options}
    return spinal.simulate_rateless(decoder.code, channel, decoder=decoder, **options)


@pytest.mark.parametrize(
    ("decoder", "channel", "level"),
    [
        (None, RAYLEIGH, 8),
        (spinal.BeamDecoder(CODE, 4), spinal.AWGN(), 5),
        (spinal.BeamDecoder(CODE, 64), spinal.BSC(), 0.1),
        (
            spinal.AdaptiveDecoder(CODE, metric="likelihood"),
            spinal.ImperfectCSI(RAYLEIGH, 0.05),
            15,
        ),
    ],
)
def test_the_risk_is_the_counted_rate(decoder, channel, level):
    result = link(
        decoder, channel, 3000 if decoder and decoder.metric != "euclidean" else 20_000, level
    )
    assert_binomial(result.undetected[0], result.frames[0], result.risk[0])
    (low,), (high,) = result.interval(curve="risk")
    assert 0.8 * high < result.risk[0] < 1.2 * low < 0.06


def test_it_is_the_mean_of_a_receivers_own_risks_and_has_their_spread():
    sigma, rng, risks = spinal.noise_sigma(CODE, RAYLEIGH, 8), np.random.default_rng(1), []
    receiver = spinal.Receiver(CODE, crc=None, max_undetected=1e-12, sigma=sigma, assume_sent=True)
    for bits in rng.integers(2, size=(200, 16)):
        y, h = RAYLEIGH.transmit(spinal.Encoder(CODE).encode(bits, 128), sigma, rng=rng)
        receiver.reset()
        for pair in zip(y.reshape(128, -1), h.reshape(128, -1), strict=True):
            receiver.feed(*pair)
            if attempt := receiver.decode():
                break
        assert (attempt.confidence, 0 < attempt.risk <= 1e-12) == (1, True)
        risks.append(attempt.risk)
    options = {"max_undetected": 1e-12, "every": "pass", "ensemble": False, "frames": 4000}
    result = link(spinal.BeamDecoder(CODE), **options)
    assert stats.ttest_1samp(risks, result.risk[0]).pvalue > 1e-4
    width = np.diff(result.interval(curve="risk"), axis=0)[0]
    assert width == pytest.approx(2 * 1.96 * np.std(risks) / 4000**0.5, rel=0.4)


def test_it_is_the_same_on_any_threads_and_route_and_after_a_merge(tmp_path):
    beam = spinal.BeamDecoder(CODE, 256)
    whole = link(beam, threads=1)
    (link(beam, frames=77, threads=3) + link(beam, frames=223, first_frame=77)).save(tmp_path / "r")
    assert spinal.load(tmp_path / "r").risk == whole.risk
    assert link(Wrapper(beam)).risk == pytest.approx(whole.risk, rel=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"crc": 6},
        {"check": False},
        {"genie": True, "max_undetected": None},
        {"channel": spinal.ImperfectCSI(RAYLEIGH, 1e-4)},
    ],
)
def test_it_is_nan_where_the_risks_do_not_describe_the_link(options):
    result = link(**options)
    assert np.isnan([result.risk, *result.interval(curve="risk"), result.to_dict()["risk"]]).all()


def test_an_older_result_has_none():
    assert np.isnan(spinal.load(DATA / "v3_link.json").risk).all()


def test_undetected_errors_have_an_exact_interval_and_a_plot():
    result, ax = link(frames=2000, level=[8, 12]), Figure().subplots()
    exact = stats.binomtest(int(result.undetected[0]), 2000).proportion_ci(0.9)
    assert np.transpose(result.interval(0.9, curve="undetected"))[0] == pytest.approx(exact)
    result.plot(result.plot(ax, curve="undetected"), curve="risk")
    counted, risk = (each.lines[0].get_ydata() for each in ax.containers)
    assert [*counted, *risk] == [*result.undetected / 2000, *result.risk]
    assert (ax.get_ylabel(), ax.get_yscale()) == ("Wrong messages accepted", "log")
