"""Losses, codes for "not available", phases and masks among measured gains."""

import numpy as np
import pytest
from scipy import stats
from support import PAPER

from spinal import Fading, MLDecoder
from spinal._laws import measurements

pytestmark = pytest.mark.filterwarnings("error")

H = np.random.default_rng(1).normal(size=(2000, 2)) @ [1, 1j]
RSSI = np.round(20 * np.log10(abs(H)) - 70)
Z = np.logspace(-2, 4, 7)


class Ramp(stats.rv_continuous):
    def _pdf(self, x):
        return x / 50


@pytest.mark.parametrize(
    ("loss", "twin"),
    [
        ((-RSSI).astype(np.uint8), 10 ** (RSSI / 20)),
        (np.array([np.inf, 20, 0]), [1e-30, 0.1, 1]),
        (stats.expon(60, 20 / np.log(10)), stats.uniform()),
        (stats.binom(2, 0.25, loc=90), np.repeat(10 ** (-np.arange(3) / 20), [9, 6, 1])),
    ],
    ids=range(4),
)
def test_a_loss_is_a_gain_with_the_other_sign(loss, twin):
    np.testing.assert_allclose(Fading(loss, unit="loss_db")._mgf(Z), Fading(twin)._mgf(Z), 1e-3)


def test_losses_by_their_density_and_in_many_pieces():
    losses = 10 * np.sqrt(np.random.default_rng(1).permutation(10**5) / 10**5 + 0.5e-5)
    expected = Fading(-losses, unit="db")._mgf(Z[:3])
    for law in losses, Ramp(a=0, b=10)():
        np.testing.assert_allclose(Fading(law, unit="loss_db")._mgf(Z[:3]), expected, 1e-3)
    with pytest.raises(ValueError, match="losses are all negative"):
        Fading(RSSI, unit="loss_db")


@pytest.mark.parametrize(
    ("gains", "unit", "extra"),
    [
        (RSSI, "db", [127]),
        (RSSI.astype(np.int8), "db", np.int8([0])),
        (RSSI, "db", [-200] * 3700),
        (RSSI, "db", [-999.9, 0, 127]),
        (RSSI.clip(-95), "db", [-95] * 3000),
        (-RSSI, "loss_db", [0]),
        (abs(H), None, [9999]),
    ],
    ids=range(7),
)
def test_a_code_for_not_available_is_named(gains, unit, extra):
    with pytest.raises(ValueError, match=rf"one law.*{extra[0]:g}\b.*check=False"):
        Fading(np.append(gains, extra), unit=unit)
    assert (
        Fading(np.append(gains, extra), unit=unit, check=False).law != Fading(gains, unit=unit).law
    )


def wideband(rng, times, carriers):
    """Taps that fade at any speed, with a line of sight and shadowing or without."""
    taps = rng.integers(1, 13)
    profile = np.exp(-np.arange(taps) / rng.uniform(1, 8))
    turns = (
        10 ** rng.uniform(-3.5, 0)
        * np.cos(rng.uniform(0, 7, (taps, 12)))
        * np.c_[:times][..., None]
    )
    paths = np.exp(2j * np.pi * (turns + rng.random((taps, 12)))).sum(2) / 12**0.5
    paths += rng.choice([0, 1, 4]) * np.exp(2j * np.pi * rng.random(taps))
    delays = np.exp(-2j * np.pi * np.outer(np.arange(taps), np.arange(carriers)) / 64)
    shadow = 10 ** (rng.normal(0, rng.choice([0, 0, 6]) * (times > 9), (times, 1)) / 20)
    return shadow * ((paths * profile) @ delays + rng.normal(0, 0.01, (times, carriers)))


def drawn_gains(rng):
    shape = int(10 ** rng.uniform(0.3, 3.3)), rng.choice([1, 1, 2, 3, 16, 56])
    scattered = abs(rng.normal(size=(*shape, 2)) @ [1, 1j] + rng.choice([0, 0, 1, 6]))
    gains = [
        scattered,
        scattered * rng.lognormal(0, rng.uniform(0, 1.2), shape),
        rng.lognormal(0, rng.uniform(0, 1.4), shape),
        rng.pareto(rng.uniform(2, 5), shape) + rng.integers(2),
        rng.weibull(rng.uniform(0.7, 3), shape),
        np.repeat(scattered[:, :1], shape[1], 1),
        *[abs(wideband(rng, *shape))] * 3,
    ][rng.integers(9)]
    gains = [gains, gains.T, gains.ravel()][rng.integers(3)]
    return (np.round(20 * np.log10(gains) - 70), "db") if rng.integers(2) else (gains, None)


def test_drawn_gains_pass():
    rng = np.random.default_rng(1)
    for gains, unit in (drawn_gains(rng) for _ in range(300)):
        assert len(measurements.ordered(gains, unit, True)) == gains.size


@pytest.mark.parametrize("seed", range(10))
def test_a_column_of_another_quantity_is_named(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(60, 900), rng.choice([2, 3, 16, 56])
    gains, at = rng.rayleigh(size=(rows, columns)), rng.integers(columns)
    for other in 99 * gains[:, at], gains[:, at] / 999, 1.5, np.arange(rows) / rows:
        table = gains.copy()
        table[:, at] = other
        named = "[12]" if columns == 2 else at + 1
        for kind, given in ("column", table), ("row", table.T):
            with pytest.raises(ValueError, match=rf"one law: {kind} {named} \("):
                Fading(given)


def test_two_columns_that_are_one_complex_gain():
    for halves in np.c_[H.real, H.imag], np.array([abs(H), np.angle(H)]):
        with pytest.raises(ValueError, match=r"I and Q.*a magnitude and a phase"):
            Fading(halves)
    for halves, unit in (
        (np.c_[abs(H), np.angle(H) % (2 * np.pi)], None),
        (np.c_[RSSI, np.angle(H, deg=True)], "db"),
    ):
        with pytest.raises(ValueError, match=r"column 2 .* phase"):
            Fading(halves, unit=unit)


def test_masks_in_a_list_are_not_lost():
    whole, masked = (np.ma.masked_greater(abs(H[:24]), limit) for limit in (99, 2))
    for use in Fading, MLDecoder(PAPER).decode:
        for nested in [whole, masked], ([whole], [masked]):
            with pytest.raises(ValueError, match="masked values"):
                use(nested)
    assert Fading([whole, whole]).law.amplitudes == Fading(whole.data).law.amplitudes
