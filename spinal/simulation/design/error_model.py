"""A quick model of a beam's error rate, good enough to propose schedules for simulation.

Each level multiplies the wrong paths by 2^k, and each symbol divides their mass, against the
sent path's, by the exponential of its information density. The model follows the law of that
mass down the tree. A frame is lost once the paths ahead of the sent one fill the beam, or if
one is ahead at the end. As in Gallager's bound, likelihoods may first be raised to any power,
and the power that gives the lowest rate is the nearest to the truth.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._extending import transmitted
from ...channels import BSC, Channel
from ...code import SpinalCode
from ...noise import noise_sigma

Counts = NDArray[np.int64]

REACH, BINS = 50.0, 2500  # nats of information on either side of zero, and bins for them
NATS = np.linspace(-REACH, REACH, 2 * BINS + 1)
STEP = 0.25  # of the wrong paths' log mass
POWERS = (0.5, 0.65, 0.8, 1.0)
AHEAD = 0.1  # wrong paths ahead of the sent one, for each unit of their mass


def _nats(
    code: SpinalCode,
    channel: Channel,
    noise_level: float,
    sent: Counts,
    scored: bool,
    rng: np.random.Generator,
) -> Floats:
    """-log p(y | x, h) for every point x, less its lowest, in a row for each symbol sent."""
    sigma = noise_sigma(code, channel, noise_level)
    y, h = transmitted(channel, code.points[sent], sigma, rng=rng)
    if scored:
        table = channel.likelihood_table(code, y, h, sigma).reshape(sent.size, -1)
        return np.asarray(np.minimum(table.max(1, keepdims=True) - table, 1e20))
    gains = 1 if h is None else h.reshape(-1, 1)
    squares = (np.abs(y.reshape(-1, 1) - gains * code.points) / sigma) ** 2
    return np.asarray((squares - squares.min(1, keepdims=True)) / (1 if code.is_complex else 2))


def densities(
    code: SpinalCode,
    channel: Channel,
    noise_level: float,
    rng: np.random.Generator,
    scored: bool = False,
) -> Floats:
    """Samples of log p(y | x, h)^s / E_x p(y | x, h)^s, in a row for each s of `POWERS`."""
    size, powers = 2**code.c, np.array(POWERS)[:, None]
    if isinstance(channel, BSC):
        flips = rng.binomial(code.c, noise_level, 2**18)
        odds = max(noise_level / (1 - noise_level), 1e-30) ** powers
        return np.asarray(flips * np.log(odds) - code.c * np.log((1 + odds) / 2))
    rows = []
    for _ in range(64):
        sent = rng.integers(size, size=(4, min(1024, max(4, 2**14 // size))))
        nats = _nats(code, channel, noise_level, sent, scored, rng)
        marginals = [np.exp(-power * nats).mean(1) for power in POWERS]
        rows.append(-powers * nats[np.arange(sent.size), sent.ravel()] - np.log(marginals))
    return np.concatenate(rows, 1)


def _binned(places: Floats, chances: Floats, size: int) -> Floats:
    """Share each chance between the two bins around its place, which keeps the mean."""
    places = np.clip(places, 0, size - 1)
    low = np.minimum(places.astype(int), size - 2)
    upper = (places - low) * chances
    return np.asarray(np.bincount(low, chances - upper, size) + np.bincount(low + 1, upper, size))


def information_laws(samples: Floats) -> Callable[[int], Floats]:
    """From a number of symbols to the chances, over `NATS`, of the information in them."""
    from scipy.signal import fftconvolve

    @functools.lru_cache(maxsize=256)
    def law(symbols: int) -> Floats:
        if symbols < 2:
            places = (samples * symbols / REACH + 1) * BINS
            return _binned(places, np.full(len(places), 1 / len(places)), len(NATS))
        both = fftconvolve(law(symbols // 2), law(symbols - symbols // 2))
        both[both < 1e-15] = 0  # the transform's rounding
        return _binned(np.arange(-BINS, len(both) - BINS, dtype=float), both, len(NATS))

    return law


class BeamModel:
    """The error rate of a beam of `width`, for any share of symbols among the segments."""

    def __init__(self, code: SpinalCode, law: Callable[[int], Floats], width: float) -> None:
        self._law = law
        self._sizes = code._sizes.tolist()
        self._whole = int((code._starts[1:] <= math.log2(width)).sum())  # levels that drop nothing
        mass = np.exp(np.arange(0, math.log(width / AHEAD) + 2 * STEP, STEP))  # the sent path's too
        self._grown = {k: np.outer(mass * 2**k - 1, np.exp(-NATS)) for k in set(self._sizes)}
        self._states = len(mass)
        self._moves: dict[tuple[int, int], Floats] = {}

    def _move(self, k: int, symbols: int) -> Floats:
        """The chances of each state after a level, from each before. The last is a full beam."""
        if (k, symbols) not in self._moves:
            law, places = self._law(symbols), np.log1p(self._grown[k]) / STEP
            self._moves[k, symbols] = np.array([_binned(row, law, len(places)) for row in places])
        return self._moves[k, symbols]

    def __call__(self, counts: Counts) -> float:
        state, lost = np.zeros(self._states), 0.0
        state[0] = 1
        for level, symbols in enumerate(counts[:-1].tolist()):
            state = state @ self._move(self._sizes[level], symbols)
            if level >= self._whole:
                lost, state[-1] = lost + state[-1], 0
        beaten = np.minimum(AHEAD * self._grown[self._sizes[-1]], 1)
        return float(lost + state @ beaten @ self._law(int(counts[-1])))
