"""Promises to users: a code's symbols, a seed's counts and saved files never change.

These values were recorded from this library. Their correctness is tested elsewhere, against
independent references. Do not update them; a failure here is a broken promise.
"""

import json
import shutil

import pytest
from support import DATA, PAPER, assert_holds, simulate_link

import spinal


@pytest.mark.parametrize(
    ("v", "symbols"),
    [
        (32, [112, 243, 202, 182, 184, 148, 126, 113, 230, 81, 225, 205]),
        (64, [247, 146, 4, 196, 152, 194, 60, 161, 189, 138, 73, 177]),
        (20, [218, 167, 183, 58, 175, 9, 20, 25, 230, 127, 60, 247]),
    ],
)
def test_default_symbols(v, symbols):
    assert spinal.Encoder(spinal.SpinalCode(8, 2, 8, v)).indices(b"S", 6)[::2].tolist() == symbols


@pytest.mark.parametrize(
    ("channel", "errors"),
    [
        (spinal.AWGN(), 2773),
        (spinal.Rayleigh(coherence=5), 8465),
        (spinal.Nakagami(0.7), 9092),
        (spinal.Nakagami(2), 4663),
        (spinal.Rician(1), 5965),
    ],
)
def test_counts_of_a_seed(channel, errors):
    assert spinal.simulate(PAPER, channel, 6, 5, 10**5, rng=1).errors == [errors]


def test_counts_of_a_seed_on_the_bsc():
    code = spinal.SpinalCode(8, 2, 2)
    assert spinal.simulate(code, spinal.BSC(), 6, crossover=0.1, frames=1e5, rng=1).errors == [3787]


@pytest.mark.parametrize("path", sorted(DATA.glob("v?_*.json")), ids=lambda path: path.stem)
def test_saved_files_open_whole(path, tmp_path):
    spinal.load(path).save(tmp_path / "again.json")
    assert_holds(json.loads((tmp_path / "again.json").read_text()), json.loads(path.read_text()))


def test_version_6_files_keep_a_decoders_estimate_and_a_links_risk(tmp_path):
    saved = spinal.load(shutil.copy(DATA / "v6_decoded.json", tmp_path))
    assert saved.decoder == spinal.BeamDecoder(saved.code, 4)
    options = {"decoder": saved.decoder, "rtol": 0.03, "checkpoint": tmp_path / "v6_decoded.json"}
    resumed = spinal.ensemble_fer(saved.code, saved.channel, 3, saved.snr_db, **options)
    assert resumed.frames[1] > saved.frames[1]
    assert (abs(resumed.fer - saved.fer) < 4 * saved.stderr).all()
    link = spinal.load(DATA / "v6_link.json")
    assert ((link.risk > 0) & (link.risk < 1e-2)).all()


def test_version_1_files_are_reproduced_from_their_seeds():
    saved = spinal.load(DATA / "v1_simulate.json")
    options = {"bit_errors": True, "rng": 1, "label": "Paper's code, Ω = 1"}
    assert saved == spinal.simulate(PAPER, spinal.Rayleigh(), 6, [0, 5, 10], 10**5, **options)

    saved = spinal.load(DATA / "v1_rateless.json")
    options = {
        "passes": 8,
        "crc": 16,
        "candidates": 4,
        "decoder": saved.experiment.decoder,
        "rng": 2,
    }
    assert saved == simulate_link(saved.code, saved.channel, [0, 8], 200, **options)

    saved = spinal.load(DATA / "v1_ensemble.json")
    again = spinal.ensemble_fer(
        saved.code, spinal.BSC(), 4, crossover=[0.1, 0.01], collisions=False, rng=3
    )
    assert again.fer == pytest.approx(saved.fer, rel=1e-6)


def test_version_2_files_are_reproduced_from_their_seeds():
    saved = spinal.load(DATA / "v2_simulate.json")
    channel = spinal.ImperfectCSI(spinal.Fading([0.2, 1, 1, 1.5], coherence=4), 0.02)
    assert saved == spinal.simulate(PAPER, channel, 6, [0, 10], 10**4, rng=1)

    saved = spinal.load(DATA / "v2_ensemble.json")
    again = spinal.ensemble_fer(PAPER, saved.channel, 6, 10, collisions=False, rng=2)
    assert again.fer == pytest.approx(saved.fer, rel=1e-6)
    assert spinal.simulate(PAPER, saved.channel, 6, 5, 10**5, rng=1).errors == [5045]
    assert spinal.simulate(PAPER, spinal.Clarke(0.05, 1), 6, 5, 10**4, rng=1).errors == [839]
