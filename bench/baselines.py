"""The best that a NumPy user would write, to measure against."""

import numpy as np
from numpy.typing import NDArray

import spinal

BATCH = 1024  # frames whose costs stay in the cache


def codebook(code: spinal.SpinalCode, passes: int) -> NDArray[np.float32]:
    messages = np.arange(2**code.n)[:, None] >> np.arange(code.n) & 1
    points = spinal.Encoder(code).encode(messages, passes)
    return points.astype(np.float32)


def cost_matrix(book: NDArray[np.float32]) -> NDArray[np.float32]:
    """[y h, h^2] times this is every codeword's cost, less a constant."""
    return np.ascontiguousarray(np.hstack([-2 * book, book * book]).T)


def decode(
    y: NDArray[np.float32], h: NDArray[np.float32], matrix: NDArray[np.float32]
) -> NDArray[np.intp]:
    return (np.hstack([y * h, h * h]) @ matrix).argmin(1)


def simulate(code: spinal.SpinalCode, passes: int, snr_db: float, frames: int) -> int:
    """Errors over Rayleigh fading: float32, one fixed codebook, one matrix product a batch."""
    rng = np.random.Generator(np.random.SFC64(1))
    book = codebook(code, passes)
    matrix = cost_matrix(book)
    sigma = np.float32(spinal.noise_sigma(code, spinal.Rayleigh(), snr_db))
    errors = 0
    for done in range(0, frames, BATCH):
        sent = rng.integers(len(book), size=min(BATCH, frames - done))
        y = book.take(sent, 0)
        h = np.sqrt(rng.standard_exponential(y.shape, np.float32))
        y *= h
        y += sigma * rng.standard_normal(y.shape, np.float32)
        errors += np.count_nonzero(decode(y, h, matrix) != sent)
    return errors


def bound(code: spinal.SpinalCode, passes: int, snr_db: NDArray[np.float64]) -> list[float]:
    """Theorem 1 with its double sum over all pairs of points, done once for each angle."""
    squared = np.subtract.outer(code.points, code.points) ** 2
    a = np.arange(1, code.segments + 1)
    out = []
    for sigma in spinal.noise_sigma(code, spinal.Rayleigh(), snr_db):
        scales = 8 * sigma**2 * np.sin(np.arange(1, 21) * np.pi / 40) ** 2
        g = np.array([(scale / (squared + scale)).mean() for scale in scales])
        pairwise = (g[:, None] ** ((code.segments - a + 1) * passes)).sum(0) / 40
        epsilon = np.minimum(1, (2**code.k - 1) * 2.0 ** (code.n - a * code.k) * pairwise)
        with np.errstate(divide="ignore"):
            out.append(-np.expm1(np.log1p(-epsilon).sum()))
    return out
