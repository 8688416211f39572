import functools
import itertools
import math
from dataclasses import replace

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from support import ALPHA, PAPER, RAYLEIGH, case_id, cases, codes, link_of

import spinal
from spinal import UpperBound, constellations

Theorem = functools.partial(UpperBound, collisions=False)


def rayleigh_factor(code, sigma, theta):
    """Equation (4) as the paper writes it."""
    scale = (4 if code.is_complex else 8) * sigma**2 * math.sin(theta) ** 2
    return np.mean(scale / (abs(np.subtract.outer(code.points, code.points)) ** 2 + scale))


@pytest.mark.parametrize("case", cases("bounds"), ids=case_id)
def test_reference_values(case):
    bound = Theorem(*link_of(case), passes=case["passes"], N=case["N"])
    assert bound.log10(snr_db=case["snr_db"]) == pytest.approx(case["log10_bound"], abs=1e-9)
    assert bound.log10(sigma=case["sigma"]) == pytest.approx(case["log10_bound"], abs=1e-9)


@given(
    codes(max_n=12).filter(lambda code: code.c <= 8),
    st.integers(1, 40),
    st.floats(0, 25),
    st.sets(st.floats(0.01, 1.5), min_size=1, max_size=4),
    st.booleans(),
)
def test_any_code_schedule_and_partition(code, symbols, snr_db, inner, collisions):
    sigma, edges = spinal.noise_sigma(code, RAYLEIGH, snr_db), [0, *sorted(inner), math.pi / 2]
    parts = [
        ((b - a) / math.pi, rayleigh_factor(code, sigma, b)) for a, b in itertools.pairwise(edges)
    ]
    expected = plain.bound(code, symbols, lambda n: sum(b * g**n for b, g in parts), collisions)
    for theta in edges, edges[1:-1]:
        bound = UpperBound(code, RAYLEIGH, symbols=symbols, theta=theta, collisions=collisions)
        assert bound(snr_db) == pytest.approx(expected, rel=1e-9, abs=1e-14)


def test_segments_and_shapes():
    bound = UpperBound(PAPER, RAYLEIGH, passes=6)
    snr_db = np.arange(6.0).reshape(2, 3)
    terms = bound.segments(snr_db=snr_db)
    assert terms.shape == (2, 3, 4)
    np.testing.assert_allclose(1 - (1 - terms).prod(-1), bound(snr_db))
    assert isinstance(bound(snr_db=3), float)
    assert bound([]).shape == (0,)


@pytest.mark.parametrize(("snr_db", "passes"), [(-30, 1), (0, 6), (20, 6), (-10, 3000)])
def test_the_integral_itself(snr_db, passes):
    code = spinal.SpinalCode(1, 1, 4)
    sigma = spinal.noise_sigma(code, RAYLEIGH, snr_db)
    area = integrate.quad(
        lambda theta: rayleigh_factor(code, sigma, theta) ** passes,
        *(0, math.pi / 2),
        points=[0.01, 0.1, 1.4],
        epsabs=0,
        epsrel=1e-11,
    )[0]
    assert Theorem(code, RAYLEIGH, passes, N=None)(snr_db) == pytest.approx(
        area / math.pi, rel=1e-9, abs=0
    )


def test_the_integral_is_a_little_below_twenty_angles():
    ratio = UpperBound(PAPER, RAYLEIGH, 6, N=None)(20) / UpperBound(PAPER, RAYLEIGH, 6)(20)
    assert 0.92 < ratio < 0.94


@pytest.mark.parametrize("p", [0, 1e-4, 0.05, 0.3, 0.49, 0.5])
def test_bsc_bound_is_the_exact_union_bound(p):
    code = spinal.SpinalCode(3, 1, 2)

    def pairwise(symbols):
        bits = np.arange(2 * symbols + 1)
        wrong = stats.binom(2 * symbols, 0.5)
        return stats.binom.pmf(bits, 2 * symbols, p) @ (wrong.cdf(bits) - wrong.pmf(bits) / 2)

    exact = Theorem(code, spinal.BSC(), 5, N=None)(crossover=p)
    assert exact == pytest.approx(plain.bound(code, 15, pairwise), rel=1e-8)
    assert Theorem(code, spinal.BSC(), 5)(crossover=p) >= exact * (1 - 1e-12)


def test_large_constellations_are_binned_closely():
    listed = spinal.SpinalCode(8, 2, 12, constellation=np.arange(4096) * 0.37)
    snr_db = [0, 20, 60, 200]
    expected = UpperBound(spinal.SpinalCode(8, 2, 12), RAYLEIGH, 6).log10(snr_db)
    np.testing.assert_allclose(UpperBound(listed, RAYLEIGH, 6).log10(snr_db), expected, atol=1e-8)
    assert constellations.spectrum("gaussian", 12)[1].sum() == pytest.approx(1)


def test_floors():
    plain_bound = Theorem(PAPER, RAYLEIGH, 6)
    sharp = replace(plain_bound, collisions=True)
    assert plain_bound.floor == pytest.approx(1.5 * 2.0**-48, rel=1e-9, abs=0)
    assert sharp.floor == pytest.approx(6 * 2.0**-32, rel=1e-4, abs=0)
    for bound in plain_bound, sharp:
        assert bound(300) == pytest.approx(bound.floor, rel=1e-9, abs=0)


@pytest.mark.parametrize("v", [8, 10, 12])
def test_collision_bound_holds_and_is_tight(v):
    code = replace(PAPER, v=v)
    result = spinal.simulate(code, RAYLEIGH, 6, [10, 20, 30], frames=2e6, rng=v)
    low, high = result.interval(1 - ALPHA)
    bound = UpperBound(code, RAYLEIGH, 6, N=None, collisions=True)(result.snr_db)
    assert (low <= bound).all()
    assert (high[1:] > 0.95 * bound[1:]).all()
    assert (low[1:] > Theorem(code, RAYLEIGH, 6)(result.snr_db[1:])).all()
    if v == 10:
        assert round(bound[1], 4) == 0.0059


def test_axes_and_snr_come_in_either_order(ax):
    bound = UpperBound(PAPER, RAYLEIGH, 6)
    assert bound.plot([0, 10], ax) is bound.plot(ax, snr_db=[10, 0]) is ax
    assert bound.plot(ax, [0, 10]) is bound.plot([0, 10], ax=ax) is ax
    assert bound.plot(None, ax, sigma=spinal.noise_sigma(PAPER, RAYLEIGH, [0, 10])) is ax
    assert len(ax.lines) == 5
    for line in ax.lines:
        np.testing.assert_allclose(line.get_ydata(), bound([0, 10]))
    with pytest.raises(TypeError, match="one snr_db"):
        bound.plot([0], ax, snr_db=[1])


@pytest.mark.parametrize("collisions", [False, True])
def test_required_snr_and_passes(collisions):
    bound = UpperBound(PAPER, RAYLEIGH, 6, collisions=collisions)
    assert bound(bound.required_snr(1e-8)) == pytest.approx(1e-8, rel=1e-8, abs=0)
    passes = bound.required_passes(1e-6, snr_db=5)
    assert replace(bound, passes=passes)(5) <= 1e-6 < replace(bound, passes=passes - 1)(5)
    with pytest.raises(ValueError, match=f"floor of {bound.floor:.3g}"):
        bound.required_snr(bound.floor / 2)
    with pytest.raises(ValueError, match=r"floor of 1\.4e-09"):
        replace(bound, collisions=True).required_passes(1e-9, snr_db=5)
    with pytest.raises(ValueError, match="limit of"):
        bound.required_passes(1e-3, snr_db=-90)


@pytest.mark.parametrize(
    ("v", "collisions", "minimum"), [(32, False, 1), (32, False, 0), (8, True, 1), (16, True, 0)]
)
def test_best_schedule_equals_brute_force(v, collisions, minimum):
    code = replace(PAPER, v=v)

    def value(order):
        return UpperBound(replace(code, schedule=order), RAYLEIGH, 1, collisions=collisions)(15)

    bound = UpperBound(code, RAYLEIGH, symbols=14, collisions=collisions)
    best = bound.best_schedule(snr_db=15, minimum=minimum)
    orders = itertools.combinations_with_replacement(range(4), 14 - 4 * minimum)
    assert len(best.order) == 14
    assert min(np.bincount(best.order)) >= minimum
    assert value(best) == pytest.approx(
        min(value([*o, *[0, 1, 2, 3] * minimum]) for o in orders), abs=0, rel=1e-9
    )
