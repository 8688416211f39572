"""The core's tables for `ImperfectCSI`, to the last digits."""

import numpy as np
import pytest
from scipy import integrate, stats

import spinal
from spinal import ImperfectCSI
from spinal._likelihoods.scoring import costs_of
from spinal.channels.imperfect import curves

LAWS = [spinal.Rayleigh(2), spinal.AWGN(omega=3), spinal.Nakagami(0.6), spinal.Clarke(K=2)]
LAWS += [spinal.Clarke(), spinal.Fading([0, 0.4, 1, 1])]


def heard(code, channel, snr_db, seed):
    sigma, rng = spinal.noise_sigma(code, channel, snr_db), np.random.default_rng(seed)
    return *channel.transmit(rng.choice(code.points, (2, 9)), sigma, rng=rng), sigma


def log_rayleigh_mean(factors):
    """log E of a product of normal densities N(value; slope * gain, deviation), by quadrature."""
    value, slope, deviation = np.array(factors).T
    weight = np.sum((slope / deviation) ** 2) + 2
    peak = np.sum(value * slope / deviation**2) / weight
    mode, width = max(peak, 0), weight**-0.5 / (1 + max(-peak, 0) * weight**0.5)

    def share(t):
        gain = mode + t * width
        return 2 * gain * np.exp(-weight * t * width * (mode - peak + t * width / 2))

    area = integrate.quad(share, max(-mode / width, -12), 45, epsabs=0, epsrel=1e-12)[0]
    return np.log(area * width) - mode**2 + stats.norm.logpdf(value, slope * mode, deviation).sum()


@pytest.mark.parametrize("seed", range(12))
def test_rayleigh_fading_has_the_integrals_value(seed):
    rng = np.random.default_rng(seed)
    error, sigma = 10 ** rng.uniform(-4, 0), 10 ** rng.uniform(-6, 1)
    channel, x = ImperfectCSI(spinal.Rayleigh(), error), rng.normal(size=6)
    (y,), (h,) = channel.transmit(x[:1], sigma, rng=rng)
    told = h, 1, error**0.5
    expected = [log_rayleigh_mean([told, (y, each, sigma)]) for each in x]
    expected = np.array(expected) - log_rayleigh_mean([told])
    assert channel.log_likelihood(y, h, x, sigma) == pytest.approx(expected, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("law", [spinal.Nakagami(0.6), spinal.Rician(40), LAWS[-1]], ids=str)
@pytest.mark.parametrize("sigma", [1e-4, 0.05, 3])
def test_other_laws_are_interpolated_as_numpy_would(law, sigma):
    rng, error = np.random.default_rng(1), 0.02
    y, h, x = rng.standard_cauchy(3000), rng.normal(1, 1, 3000), 1.5
    variance = sigma**2 + error * x**2
    better, narrower = (h * sigma**2 + y * error * x) / variance, error * sigma**2 / variance
    expected = stats.norm.logpdf(y, h * x, variance**0.5)
    expected += np.interp(better, *curves._row(law, False, narrower**0.5))
    expected -= np.interp(h, *curves._row(law, False, error**0.5))
    found = ImperfectCSI(law, error).log_likelihood(y, h, x, sigma)
    assert found == pytest.approx(expected, rel=1e-8, abs=1e-6)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.label)
@pytest.mark.parametrize("points", ["uniform", "qam"])
def test_every_shape_and_the_simulators_costs_agree(law, points):
    c = 9 if law in LAWS[:2] else 3
    code, channel = spinal.SpinalCode(8, 2, c, constellation=points), ImperfectCSI(law, 0.03)
    y, h, sigma = heard(code, channel, 15, 1)
    h[1, 2] = 0
    table = channel.likelihood_table(code, y, h, sigma)
    assert not table[1, 2].any()
    singly = np.broadcast_arrays(y[..., None], h[..., None], code.points, sigma)
    assert np.array_equal(channel.log_likelihood(*singly), table)
    assert channel.log_likelihood(y[0, 1], h[0, 1], code.points[3], sigma) == table[0, 1, 3]
    assert channel.log_likelihood(y[:0], h[:0], 1.0, sigma).shape == (0, 9)
    costs = (table.max(-1, keepdims=True) - table).astype(np.float32)
    assert np.array_equal(costs_of(code, channel, y, h, sigma), costs)
