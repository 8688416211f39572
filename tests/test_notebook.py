"""What objects show in a notebook, and how they go into a table."""

import numpy as np
import pandas as pd
import pytest
from support import PAPER, RAYLEIGH

import spinal


def test_a_code_prints_briefly_and_with_the_values_in_use():
    ring = spinal.SpinalCode(64, 4, 8, constellation=np.exp(1j * np.arange(256)))
    assert "constellation=<listed (" in repr(spinal.BeamDecoder(ring))
    assert len(repr(spinal.SpinalCode(900, [1, 2] * 300, 4, schedule=range(600)))) < 300
    spread = spinal.SpinalCode(64, 4, 2, constellation=[0, 1, 3, 7], schedule=spinal.Spread())
    again = eval(repr(spread), vars(spinal))
    assert again.schedule == spinal.Spread(tail=4, skip=2)
    assert [*again.order(passes=2), *again.points] == [*spread.order(passes=2), *spread.points]
    result = spinal.simulate(spread, RAYLEIGH, 9, 30, 1, decoder=spinal.BeamDecoder(spread))
    assert "Spread(tail=4, skip=2)" in result.title
    assert result.decoder == spinal.BeamDecoder(spread)


def test_a_bar_says_which_point_it_is(capsys):
    spinal.simulate(PAPER, RAYLEIGH, 6, [0, 7, 9], 99, progress=True)
    assert "snr_db=7 (2 of 3)" in capsys.readouterr().err


def test_bounds_and_results_share_a_table():
    link = PAPER, spinal.Nakagami(2), 6
    curves = spinal.UpperBound(*link), spinal.GallagerBound(*link), spinal.Limits(*link).normal
    parts = [spinal.simulate(*link, [0, 5], 99).to_dict(), *(x.to_dict([0, 5]) for x in curves)]
    table = pd.concat(map(pd.DataFrame, parts)).pivot(
        index=["n", "m", "passes", "snr_db"], columns="decoder", values="fer"
    )
    assert table.shape == (2, 4)
    assert [*table["bound"]] == pytest.approx(curves[0]([0, 5]))
    assert curves[0].to_dict(ebn0_db=3)["collisions"] == [True]
