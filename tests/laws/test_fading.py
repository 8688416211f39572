"""`Fading`, against the built-in laws, SciPy and independent values."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats
from support import DATA, PAPER, Z, assert_binomial, assert_follows, assert_same_rate, drawn

import spinal
from spinal import Fading, UpperBound

CODE = replace(PAPER, v=64)
REFERENCE = json.loads((DATA / "other_channels.json").read_text())
LAWS = {"weibull": stats.weibull_min, "lognormal": stats.lognorm, "rayleigh": stats.rayleigh}
LAWS["nakagami"] = stats.nakagami
TWINS = [
    (spinal.Rayleigh(), stats.rayleigh(scale=7)),
    (spinal.Nakagami(0.5), stats.nakagami(0.5)),
    (spinal.Nakagami(2), stats.nakagami(2)),
    (spinal.Rician(5), stats.rice(10**0.5)),
]
each_twin = pytest.mark.parametrize(("built_in", "law"), TWINS, ids=[c.label for c, _ in TWINS])


def channel_of(case):
    if "doppler" in case:
        return spinal.Clarke(case["doppler"], case["K"])
    name, *shape = case["law"].split()
    channel = Fading(LAWS[name](*map(float, shape)), coherence=case.get("coherence", 1))
    return spinal.ImperfectCSI(channel, case["csi_error"]) if "csi_error" in case else channel


def gains(channel, frames=40_000):
    """The compiled sampler's and Python's."""
    compiled = drawn(spinal.simulate(PAPER, channel, symbols=25, snr_db=60, frames=frames, rng=1))
    return compiled[3], channel.transmit(np.zeros((frames, 25)), 1, rng=1)[1]


@pytest.mark.parametrize("case", REFERENCE["bounds"], ids=lambda c: f"{c['law']}-{c['coherence']}")
def test_reference_bounds(case):
    bound = UpperBound(CODE, channel_of(case), case["passes"])
    assert bound(case["snr_db"]) == pytest.approx(case["bound"], rel=1e-3, abs=0)


@pytest.mark.parametrize("case", REFERENCE["counts"], ids=lambda case: str(case["errors"]))
def test_reference_counts(case):
    code = spinal.SpinalCode(case["n"], case["k"], case["c"], constellation=case["constellation"])
    result = spinal.simulate(code, channel_of(case), 6, case["snr_db"], case["frames"], rng=1)
    assert_same_rate(result.errors[0], case["frames"], case["errors"], case["frames"])


@each_twin
@pytest.mark.parametrize("coherence", [1, 4, 24])
def test_theory_equals_the_built_in_laws_from_0_to_60_db(built_in, law, coherence):
    snr_db, channels = [0, 20, 40, 60], (built_in, Fading(law))
    theirs, ours = (replace(channel, coherence=coherence) for channel in channels)
    expected = UpperBound(CODE, theirs, 6)(snr_db)
    np.testing.assert_allclose(UpperBound(CODE, ours, 6)(snr_db), expected, rtol=1e-3)
    np.testing.assert_allclose(ours.capacity(snr_db), theirs.capacity(snr_db), rtol=1e-4)
    a, b = (spinal.ensemble_fer(CODE, c, 6, snr_db[::3], rtol=0.04, rng=1) for c in (ours, theirs))
    assert (abs(a.fer - b.fer) < Z * np.hypot(a.stderr, b.stderr)).all()


@pytest.mark.parametrize(
    "law",
    [stats.weibull_min(0.7), stats.lognorm(0.6), stats.uniform(1, 2), stats.fisk(4)],
    ids=lambda law: law.dist.name,
)
def test_both_samplers_follow_the_law(law):
    for h in gains(Fading(law)):
        assert_follows(h * law.moment(2) ** 0.5, law)


class ByDensity(stats.rv_continuous):
    def _pdf(self, h):
        return 8 * h**3 * np.exp(-2 * h * h)


class ByDistribution(stats.rv_continuous):
    def _cdf(self, h):
        return stats.gamma.cdf(h * h, 2)


@pytest.mark.parametrize("kind", [ByDensity, ByDistribution])
def test_a_users_own_distribution(kind):
    channel, z = Fading(kind(a=0)), np.logspace(-3, 7, 11)
    np.testing.assert_allclose(channel._mgf(z), (1 + z / 2) ** -2.0, rtol=1e-3)
    assert kind.__name__ in channel.label


def test_a_law_with_a_gap():
    law = stats.rv_histogram(([1, 0, 3], [0, 0.2, 1, 1.5]), density=False)
    for z in 1, 30, 1e4:
        expected = integrate.quad(
            lambda h, z=z: law.pdf(h) * math.exp(-z * h * h / law.moment(2)),
            0,
            1.5,
            points=[0.2, 1],
        )[0]
        assert Fading(law)._mgf(np.array(z)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "law",
    [
        [0, 3, 3, -4j, 4, 4, 4, 4, 4, 4],
        stats.rv_discrete(values=([0, 3, 4], [0.1, 0.2, 0.7])),
    ],
    ids=["measured", "discrete"],
)
def test_few_values_are_kept_exactly(law):
    channel = Fading(law, omega=13)
    for h in gains(channel)[0] * 13**0.5, gains(channel)[1]:
        values, counts = np.unique(h.round(4), return_counts=True)
        assert values.tolist() == [0, 3, 4]
        for count, chance in zip(counts, [0.1, 0.2, 0.7], strict=True):
            assert_binomial(count, h.size, chance)
    slow = replace(channel, coherence=24)
    assert UpperBound(CODE, slow, 6).floor == pytest.approx(0.1, rel=1e-6)
    for each in channel, slow:
        counted = spinal.simulate(CODE, each, 2, 25, 10**5, rng=1)
        true = spinal.ensemble_fer(CODE, each, 2, 25, rng=1)
        assert abs(true.fer - counted.fer) < Z * np.sqrt(true.stderr**2 + true.fer / 10**5)


def test_many_measured_gains_keep_their_deepest_fades():
    h = stats.rayleigh.rvs(size=300_000, random_state=1)
    z = np.logspace(-2, 7, 10)
    expected = np.exp(-np.outer(z, h**2 / np.mean(h**2))).mean(1)
    np.testing.assert_allclose(Fading(h)._mgf(z), expected, rtol=2e-3, atol=1e-9)
    assert len(Fading(h).law.chances) <= 4096


def test_one_gain_is_awgn():
    expected = UpperBound(CODE, spinal.AWGN(), 6)([0, 20, 40])
    np.testing.assert_allclose(UpperBound(CODE, Fading([5]), 6)([0, 20, 40]), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("law", "named"),
    [
        (stats.norm(5), "never negative"),
        (ByDensity(), "a=0"),
        ([1, -1], "never negative"),
        (stats.pareto(2), "finite"),
        (stats.halfcauchy(), "finite"),
        (stats.levy(), "finite"),
        (stats.zipf(2.5), "finite"),
        (stats.nakagami(-1), "valid parameters"),
        (stats.nakagami([1, 2]), "one distribution"),
        (stats.nakagami, "frozen"),
        (ByDensity(a=0, b=1), "add up to 1"),
        ([], "one or more"),
        (3.0, "one or more"),
        ([0, 0], "all its gains are zero"),
        ([1, np.nan], "finite"),
        ("rayleigh", "frozen SciPy"),
    ],
    ids=range(16),
)
def test_a_bad_law_is_refused(law, named):
    with pytest.raises((ValueError, TypeError), match=named):
        Fading(law)


@pytest.mark.parametrize(("b", "m", "direct"), [(0.063, 0.739, 8.97e-4), (0.158, 19.4, 1.29)])
def test_a_density_is_not_asked_far_beyond_its_mass(b, m, direct):
    class Shadowed(stats.rv_continuous):
        def _pdf(self, h):
            assert h.max() < 1e5  # where hyp1f1 is still quick
            within = direct * h**2 / (2 * b * (2 * b * m + direct))
            factor = (2 * b * m / (2 * b * m + direct)) ** m * h / b
            return factor * np.exp(-(h**2) / (2 * b)) * special.hyp1f1(m, 1, within)

    power, chance = spinal.Fading(Shadowed(a=0)).power_nodes()
    fourth = 8 * b * b + 8 * b * direct + direct**2 * (1 + 1 / m)
    assert chance @ power**2 == pytest.approx(fourth / (2 * b + direct) ** 2, rel=1e-3)


def test_a_density_is_followed_across_a_gap_while_it_lacks_mass():
    class Blocked(stats.rv_continuous):
        def _pdf(self, h):
            return (stats.rayleigh.pdf(h, scale=1e-6) + stats.lognorm.pdf(h, 0.1)) / 2

    power, chance = spinal.Fading(Blocked(a=0)).power_nodes()
    assert chance[power > 0.1].sum() == pytest.approx(0.5, rel=1e-4)


def test_a_law_keeps_what_its_constructor_was_given():
    class Mixed(stats.rv_continuous):
        def __init__(self, share=0.0, **options):
            super().__init__(**{"a": 0} | options)
            self._share = share

        def _cdf(self, h):
            return -np.expm1(-(h**2)) * (1 - self._share) - np.expm1(-99 * h**2) * self._share

    # The power is exponential, with a mean of 1 or of 1 / 99.
    means = np.array([1, 1 / 99]) / np.mean([1, 1 / 99])
    assert Fading(Mixed(0.5))._mgf(np.array(9.0)) == pytest.approx(
        np.mean(1 / (1 + 9 * means)), 1e-3
    )
    with pytest.raises(ValueError, match="with the default of share"):
        Fading(Mixed(0.5)())
