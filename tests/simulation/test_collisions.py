"""With short spines, the bounds hold and the true rate equals the count."""

from dataclasses import replace

import numpy as np
import pytest
from support import PAPER, RAYLEIGH, Z

import spinal
from spinal import AWGN, BSC, Nakagami, PassByPass, SpinalCode
from spinal.theory import union

pytestmark = pytest.mark.filterwarnings("error")

TAILED = SpinalCode(16, 2, 6, 12, constellation="qam", schedule=PassByPass(8))


@pytest.mark.parametrize(
    ("code", "channel", "passes", "noise"),
    [
        (replace(PAPER, v=12), RAYLEIGH, 6, {"snr_db": 15}),
        (replace(PAPER, v=18), RAYLEIGH, 6, {"snr_db": 30}),
        (TAILED, AWGN(), 2, {"snr_db": 1}),
        (replace(TAILED, v=16), spinal.Rayleigh(coherence=5), 2, {"snr_db": 7}),
        (TAILED, Nakagami(2, coherence=99), 2, {"snr_db": 12}),
        (
            SpinalCode(14, [4, 1, 3, 4, 2], 1, 13, schedule=PassByPass(6)),
            BSC(),
            8,
            {"crossover": 0.1},
        ),
        (replace(TAILED, v=13), spinal.Clarke(0.2), 2, {"snr_db": 3}),
    ],
)
def test_the_true_rate_equals_the_count(code, channel, passes, noise):
    link = {"code": code, "channel": channel, "passes": passes, "rng": 1, **noise}
    counted = spinal.simulate(**link, frames=10**8, max_errors=400)
    true, ideal = (spinal.ensemble_fer(**link, frames=4096, collisions=x) for x in (True, False))
    assert abs(true.fer - counted.fer) < Z * np.hypot(true.stderr, counted.fer / 20)
    assert ideal.fer < 0.75 * true.fer
    for bound in (spinal.UpperBound, spinal.GallagerBound) * (type(channel) is not spinal.Clarke):
        assert bound(code, channel, passes)(**noise) > true.fer - Z * true.stderr


def test_where_the_union_is_tight_the_true_rate_meets_it():
    """Here paths that rejoin after some levels outweigh the floor, far below any count."""
    code = SpinalCode(64, 4, 6, 40, schedule=PassByPass(30))
    bound = spinal.UpperBound(code, AWGN(), 4, N=None)
    true = spinal.ensemble_fer(code, AWGN(), 4, 8, rng=1)
    assert bound(8) > 1.5 * bound.floor
    assert true.fer[0] == pytest.approx(bound(8), rel=0.1)


@pytest.mark.parametrize("kind", [spinal.UpperBound, spinal.GallagerBound])
def test_a_long_code_over_many_blocks_gets_a_looser_bound(kind, monkeypatch):
    bound = kind(SpinalCode(64, 2, 6, schedule=PassByPass(9)), spinal.Rayleigh(coherence=3), 4)
    exact = bound([12, 20, 60])
    monkeypatch.setattr(union, "MAX_REJOINING", 0)
    assert (exact * (1 - 1e-9) <= bound([12, 20, 60])).all()
    assert (bound([12, 20, 60]) < 3 * exact).all()
