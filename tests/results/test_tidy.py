"""A column for each setting, and the interval of a bit error rate."""

import io

import numpy as np
import pandas as pd
import pytest
from drawn import Drawn
from scipy import io as matlab
from scipy import stats
from support import DATA, PAPER, RAYLEIGH

import spinal


def test_a_sweep_can_be_grouped():
    sweep = [
        spinal.simulate(PAPER, spinal.Nakagami(m, coherence=3), passes, [0, 5], 9, decoder=decoder)
        for m in (1, 2.5)
        for passes in (2, 6)
        for decoder in (spinal.BeamDecoder(PAPER, 2), spinal.BeamDecoder(PAPER, 8))
    ]
    table = pd.concat(pd.DataFrame(result.to_dict()) for result in sweep)
    sizes = table.groupby(["m", "passes", "width"]).size()
    assert sizes.to_dict() == {(m, p, w): 2 for m in (1, 2.5) for p in (2, 6) for w in (2, 8)}
    assert table[["v", "tail", "coherence", "depth"]].drop_duplicates().values.tolist() == [
        [32, 1, 3, 1]
    ]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(25))
def test_every_export_has_every_setting(seed, tmp_path):
    result = Drawn(seed).run(frames=2)
    columns = result.to_dict()
    result.save(tmp_path / "run.json")
    unknown = {"capacity": 0, "gap_db": 0}  # of a user's channel, once it is saved
    loaded = spinal.load(tmp_path / "run.json").to_dict()
    assert list(loaded) == list(columns)
    np.testing.assert_equal(loaded | unknown, columns | unknown)
    matlab.savemat(io.BytesIO(), columns)
    result.to_csv(tmp_path / "run.csv")
    assert list(pd.read_csv(tmp_path / "run.csv")) == list(columns)
    result.to_csv(tmp_path / "run.dat")
    numbers = np.genfromtxt(tmp_path / "run.dat", names=True)
    for name, (value,) in columns.items():
        if not isinstance(value, str):
            assert numbers[name] == pytest.approx(float(value), nan_ok=True)
    for option in "hash", "key", "schedule", "points", "channel", "decoder", "stop":
        other = Drawn(seed, option).run(frames=1)
        if other.title.rpartition(",")[0] != result.title.rpartition(",")[0]:
            names = ["n", "k", *list(columns)[list(columns).index("v") :]]
            ours, theirs = (
                pd.DataFrame(each.to_dict()).reindex(columns=names) for each in (result, other)
            )
            assert not ours.equals(theirs) or list(other.to_dict()) != list(columns)


def test_a_users_parameters_give_way_to_the_librarys():
    class Mine(spinal.Channel):
        def __init__(self, n, width, mode, taps):
            self.n, self.width, self.mode, self.taps = n, width, mode, taps

        def transmit(self, x, sigma, *, rng=None):
            return RAYLEIGH.transmit(x, sigma, rng=rng)

    link = spinal.simulate_rateless(PAPER, Mine(3, 0.5, "soft", [1, 2]), 9, 20, max_undetected=0.1)
    row = {name: value for name, (value,) in link.to_dict().items()}
    expected = {"n": 8, "channel_n": 3, "width": 256, "channel_width": 0.5, "mode": "soft"}
    assert row.items() >= (expected | {"max_undetected": 0.1, "channel_type": "Mine"}).items()
    assert "taps" not in row
    low, high = stats.binomtest(int(link.errors[0]), 20).proportion_ci()
    assert [row["fer_low"], row["fer"], row["fer_high"]] == pytest.approx([low, link.fer[0], high])


LONG = spinal.SpinalCode(64, 4, 6)


@pytest.mark.parametrize(
    ("code", "channel", "decoder", "snr_db", "frames"),
    [
        (PAPER, RAYLEIGH, None, 0, 30),
        (PAPER, RAYLEIGH, None, 10, 1000),
        (LONG, spinal.AWGN(), spinal.BeamDecoder(LONG, 4), 11, 300),
        (LONG, spinal.AWGN(), spinal.BeamDecoder(LONG, 16), 10, 300),
        (LONG, spinal.Rayleigh(coherence=64), spinal.BeamDecoder(LONG, 4), 25, 200),
        (LONG, spinal.AWGN(), None, 10, 200),
    ],
)
def test_the_interval_of_the_bit_error_rate_covers(code, channel, decoder, snr_db, frames):
    link = code, channel, 6 if code is PAPER else 4, snr_db, frames
    runs = [
        spinal.simulate(*link, decoder=decoder, bit_errors=True, rng=seed) for seed in range(200)
    ]
    true, (low, high) = sum(runs).ber, np.hstack([run.interval(curve="ber") for run in runs])
    assert np.sum((low <= true) & (true <= high)) >= stats.binom.ppf(1e-3, 200, 0.95)
    # With many errors, it is as wide as the spread of the runs says.
    whole = np.ptp(sum(runs).interval(curve="ber"))
    assert whole == pytest.approx(3.92 * stats.sem([run.ber[0] for run in runs]), rel=0.25)


def test_an_older_file_says_what_it_lacks():
    old = spinal.load(DATA / "v4_simulate.json")
    with pytest.warns(UserWarning, match="0.4.0 or earlier"):
        low, high = old.interval(curve="ber")
    assert ((low < old.ber) & (old.ber < high)).all()
    assert np.isnan(old.to_dict()["ber_low"]).all()
    with pytest.raises(ValueError, match="bit_errors=True"):
        spinal.simulate(PAPER, RAYLEIGH, 6, 0, 9).plot(curve="ber")
