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
    np.testing.assert_allclose(Fading(loss, unit="loss_db").mgf(Z), Fading(twin).mgf(Z), 1e-3)


def test_losses_by_their_density_and_in_many_pieces():
    losses = 10 * np.sqrt(np.random.default_rng(1).permutation(10**5) / 10**5 + 0.5e-5)
    expected = Fading(-losses, unit="db").mgf(Z[:3])
    for law in losses, Ramp(a=0, b=10)():
        np.testing.assert_allclose(Fading(law, unit="loss_db").mgf(Z[:3]), expected, 1e-3)
    with pytest.warns(UserWarning, match="losses are all negative"):
        Fading(RSSI, unit="loss_db")


@pytest.mark.parametrize(
    ("gains", "unit", "extra"),
    [
        (RSSI, "db", [127]),
        (RSSI.astype(np.int8), "db", np.int8([0])),
        (RSSI, "db", [-200] * 3700),
        (RSSI, "db", [0, 127, -999.9]),
        (RSSI.clip(-95), "db", [-95] * 3000),
        (-RSSI, "loss_db", [0]),
        (abs(H), None, [9999]),
    ],
    ids=range(7),
)
def test_a_code_for_not_available_is_named(gains, unit, extra):
    with pytest.warns(UserWarning, match="not available") as caught:
        Fading(np.append(gains, extra), unit=unit)
    assert [float(str(each.message).split()[2][:-1]) for each in caught] == sorted(set(extra))


def test_drawn_gains_get_no_warning():
    rng = np.random.default_rng(1)
    for size in [100, 1000] * 50:
        scattered = rng.normal(size=(size, 2)) @ [1, 1j] + rng.choice([0, 1, 6])
        db = 20 * np.log10(abs(scattered)) + rng.normal(0, rng.uniform(0, 10), size)
        for values, unit in (np.round(db - 70), "db"), (10 ** (db / 20).reshape(-1, 2), None):
            assert len(measurements.ordered(values, unit)) == size


def test_two_columns_that_are_one_complex_gain():
    for halves in np.c_[H.real, H.imag], np.array([abs(H), np.angle(H)]):
        with pytest.raises(ValueError, match="I and Q, or a magnitude and a phase"):
            Fading(halves)
    for halves, unit in (
        (np.c_[abs(H), np.angle(H) % (2 * np.pi)], None),
        (np.c_[RSSI, np.angle(H, deg=True)], "db"),
    ):
        with pytest.warns(UserWarning, match="second of the two columns .* phase"):
            Fading(halves, unit=unit)


def test_masks_in_a_list_are_not_lost():
    whole, masked = (np.ma.masked_greater(abs(H[:24]), limit) for limit in (99, 2))
    for use in Fading, MLDecoder(PAPER).decode:
        for nested in [whole, masked], ([whole], [masked]):
            with pytest.raises(ValueError, match="masked values"):
                use(nested)
    assert Fading([whole, whole]).law.amplitudes == Fading(whole.data).law.amplitudes
