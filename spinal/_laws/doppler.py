"""An endless Gaussian process with the autocorrelation J0 of Clarke's model.

It is drawn at four samples a Doppler period, each given the 256 before it, and interpolated to
the symbols. So it is exactly Gaussian, and its autocorrelation is J0 over 64 periods.
"""

from __future__ import annotations

import functools

import numpy as np

from .._checks import Floats
from .._runtime import on_one_blas_thread

RATE = 4  # samples a Doppler period
SPAN = 256  # samples that the next ones depend on
TAPS = 12  # of the interpolating Kaiser-windowed sinc, good to 5e-5
PIECE = 256  # symbols interpolated at once
LOADING = 1e-8  # white noise, without which a band-limited covariance is singular


@functools.cache
def _cholesky() -> Floats:
    from scipy.special import j0

    lags = np.arange(2 * SPAN)
    covariance = j0(2 * np.pi / RATE * lags)[abs(lags - lags[:, None])]
    loaded = covariance + LOADING * np.eye(2 * SPAN)
    # Otherwise its rounding would depend on the threads of the first call.
    return np.asarray(on_one_blas_thread(lambda: np.linalg.cholesky(loaded)), float)


@functools.lru_cache(maxsize=8)
def _predictor(known: int) -> Floats:
    """Gives the mean of the next samples from the `known` ones before them."""
    from scipy.linalg import solve_triangular

    factor = _cholesky()
    system = factor[:known, :known], factor[known : known + SPAN, :known].T
    # The import may just have loaded a BLAS that no limit has reached.
    return np.asarray(on_one_blas_thread(lambda: solve_triangular(*system, trans="T", lower=True)))


@functools.lru_cache(maxsize=64)
def _interpolator(start: int, count: int, step: float) -> tuple[int, Floats]:
    """The first sample that these symbols need, and each sample's weight in each symbol."""
    from scipy.special import i0

    whole, fraction = np.divmod((start + np.arange(count)) * step, 1)
    lag = np.arange(TAPS) - (TAPS // 2 - 1) - fraction[:, None]
    taps = np.sinc(lag) * i0(9.4 * np.sqrt(1 - (2 * lag / TAPS) ** 2)) / i0(9.4)
    first = int(whole[0])
    weights = np.zeros((int(whole[-1]) - first + TAPS, count))
    rows = (whole - first).astype(int)[:, None] + np.arange(TAPS)
    weights[rows, np.arange(count)[:, None]] = taps
    return first, weights


class Process:
    """`rows` independent real processes of unit variance."""

    def __init__(self, rows: int, doppler: float) -> None:
        self._samples = np.empty((rows, 0))
        self._dropped = 0  # samples before those that are kept
        self._step = RATE * doppler

    def values(self, rng: np.random.Generator, start: int, count: int) -> Floats:
        """The values at `count` symbols from `start` on, which is where the last call ended."""
        out = np.empty((len(self._samples), count))
        for at in range(0, count, PIECE):
            first, weights = _interpolator(start + at, min(PIECE, count - at), self._step)
            while (lacking := first + len(weights) - self._dropped - self._samples.shape[1]) > 0:
                self._extend(rng, min(lacking, SPAN))
            needed = self._samples[:, first - self._dropped :][:, : len(weights)]
            np.matmul(needed, weights, out=out[:, at : at + PIECE])
            spent = max(0, self._samples.shape[1] - SPAN)
            self._samples, self._dropped = self._samples[:, spent:], self._dropped + spent
        return out

    def _extend(self, rng: np.random.Generator, count: int) -> None:
        past = self._samples[:, -SPAN:]
        rows, known = past.shape
        own = slice(known, known + count)
        fresh = rng.standard_normal((rows, count)) @ _cholesky()[own, own].T
        if known:
            fresh = np.hstack([self._samples, fresh + past @ _predictor(known)[:, :count]])
        self._samples = fresh
