"""What is not an LLR or a log-likelihood is refused, and what is one is not."""

import numpy as np
import pytest
from scipy.special import expit, log_softmax, softmax

from spinal import MLDecoder, SpinalCode, llr_table

pytestmark = pytest.mark.filterwarnings("error")

CODE = SpinalCode(8, 2, 4)


def llrs(rng, sigma, size=96):
    return 2 * (rng.choice([-1, 1], size) + rng.normal(0, sigma, size)) / sigma**2


def logs(rng, code, sigma, symbols=24):
    x = code.points / np.sqrt(code.variance)
    y = rng.choice(x, (symbols, 1)) + rng.normal(0, sigma, (symbols, 1))
    return -((y - x) ** 2) / (2 * sigma**2) - np.log(sigma * np.sqrt(2 * np.pi))


LLR = llrs(np.random.default_rng(1), 0.8)


@pytest.mark.parametrize(
    ("values", "named"),
    [
        (LLR < 0, "as bits do"),
        ((LLR < 0) * 1.0, "as bits do"),
        (np.sign(LLR), "hard decisions"),
        (expit(-LLR), "as chances do"),
        (np.tile(expit(-LLR), (500, 1)), "as chances do"),
        ((255 * expit(-LLR)).astype(np.uint8), "unsigned soft bits"),
        (np.round(8 * LLR).astype(np.int8), "llr / steps"),
        (np.round(8 * LLR), "llr / steps"),
        (LLR.reshape(-1, 4), r"llr.reshape\(\*llr.shape\[:-2\], -1\)"),
    ],
    ids=range(9),
)
def test_what_is_no_llr_in_nats(values, named):
    with pytest.raises(ValueError, match=named):
        llr_table(CODE, values)
    assert llr_table(CODE, values, check=False).shape[-1] == 16


def test_true_llrs_pass():
    rng = np.random.default_rng(1)
    for sigma in np.geomspace(0.02, 30, 40):
        llr = llrs(rng, sigma, (rng.integers(1, 4), 4 * rng.integers(2, 99)))
        erased = np.where(rng.random(llr.shape) < 0.5, 0, llr * np.inf)
        for values in llr, llr.astype(np.float16), llr.clip(-20, 20), erased, 0 * llr:
            assert llr_table(CODE, values).shape == (len(llr), llr.shape[1] // 4, 16)


@pytest.mark.parametrize("c", [1, 4, 8])
def test_chances_are_told_from_their_logarithms(c):
    rng, code = np.random.default_rng(c), SpinalCode(8, 2, c)
    decoder = MLDecoder(code, metric="likelihood")
    for sigma in 0.1, 0.3, 1, 5:
        table = logs(rng, code, sigma)
        for chances in np.exp(table), softmax(table, 1), np.exp(table - table.max(1)[:, None]):
            with pytest.raises(ValueError, match=r"np.log\(table\)"):
                decoder.decode(chances)
        for shifted in log_softmax(table, 1), table + 1e3, table - table.min(1)[:, None]:
            assert (decoder.decode(shifted) == decoder.decode(table)).all()
