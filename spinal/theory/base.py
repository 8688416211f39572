"""What the upper bounds share: a term for each segment, under independent or block fading."""

from __future__ import annotations

import bisect
import functools
import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from ..code import symbols_by_segment
from ..noise import NoiseOptions
from ..schedules import MAX_SYMBOLS
from . import fading_averages, union
from .allocation import Counts
from .blocks import Blocks
from .yardstick import Yardstick

NOISELESS = 1e6  # dB
END_OF_TAIL = 1e-20  # a deepest fade as rare as this stands for all deeper ones


class SegmentBound(Yardstick):
    """P_e <= 1 - prod_a (1 - epsilon_a), where epsilon_a follows from g^L_a.

    g is one symbol's factor, at each value of a parameter that a bound sums or optimises.
    """

    collisions: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.assign(self, collisions=_checks.flag("collisions", self.collisions))
        if self.channel.coherence > 1:
            _ = self._fades  # refuses a law that has no nodes

    @abstractmethod
    def _log_g(self, noise_levels: Floats) -> Floats:
        """log g by level and parameter, with a new fade for every symbol."""

    @abstractmethod
    def _unfaded_log_g(self, log_snr: Floats) -> Floats:
        """log g without fading, by the natural log of the SNR and by parameter."""

    @abstractmethod
    def _log_terms(self, log_factor: Floats, counts: Counts) -> Floats:
        """log epsilon_a before its cap, by row of log g and by segment."""

    @abstractmethod
    def _log_block_terms(self, blocks: Blocks, log_snr: Floats, chance: Floats) -> Floats:
        """log epsilon_a over several blocks, each of which has one of these SNRs."""

    @abstractmethod
    def _floor(self, counts: Counts, erased: float) -> float:
        """The limit at infinite SNR if each symbol meets h = 0 by itself, with this chance."""

    @property
    def _details(self) -> dict[str, str]:
        return {"collisions": "with collisions" if self.collisions else "no collisions"}

    def segments(
        self,
        snr_db: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        crossover: ArrayLike | None = None,
        ebn0_db: ArrayLike | None = None,
    ) -> Floats:
        """epsilon_a: each segment's bound on being the first wrong one.

        With one fade a frame, each is averaged over the fade after its cap at 1.

        Args:
            snr_db, sigma, crossover, ebn0_db: The noise, as a number or an array. Give one; the BSC
                takes `crossover`.

        Returns:
            An array with a new last axis of n / k.

        Raises:
            ValueError: Unless exactly one kind of noise is given, within its range.
        """
        noise_levels = self._noise_levels(NoiseOptions(snr_db, sigma, crossover, ebn0_db))
        logs = self._logs(noise_levels.ravel(), segments=True)
        return np.exp(logs[:, 1:]).reshape(*noise_levels.shape, self.code.segments)

    @property
    def floor(self) -> float:
        """This bound's limit at infinite SNR."""
        if (
            self.channel.coherence > 1
            and fading_averages.chance_of_zero(self.channel) > END_OF_TAIL
        ):
            return math.exp(self._logs(np.array([NOISELESS]))[0, 0])
        return self._floor(self._counts, self._erased)

    @_checks.cached_property
    def collision_floor(self) -> float:
        """The part of the floor that hash collisions cause, whether or not they are counted."""
        return union.floor(self.code, self._counts, self._erased, plain=False, collisions=True)

    def required_snr(self, fer: float) -> float:
        """The SNR in dB at which the bound falls to `fer`.

        Args:
            fer: The frame error rate to reach.

        Returns:
            A float.

        Raises:
            ValueError: If `fer` lies below the floor.
        """
        return self._snr_for(self._target(fer, self.floor))

    def required_passes(
        self,
        fer: float,
        snr_db: float | None = None,
        *,
        sigma: float | None = None,
        crossover: float | None = None,
    ) -> int:
        """The fewest passes that bring the bound to `fer`, whatever its own `passes`.

        Args:
            fer: The frame error rate to reach.
            snr_db, sigma, crossover: One noise level. Give one of them.

        Returns:
            An integer.

        Raises:
            ValueError: If `fer` lies below the floor.
        """
        noise_level = self._one_noise_level(NoiseOptions(snr_db, sigma, crossover))
        each = symbols_by_segment(self.code, self.code.symbols_per_pass)
        most = MAX_SYMBOLS // self.code.symbols_per_pass
        target = self._target(fer, self._floor(most * each, self._erased))
        log_factor = self._log_g(noise_level) if self.channel.coherence == 1 else None

        def enough(passes: int) -> bool:
            if log_factor is None:
                return bool(
                    replace(self, passes=passes, symbols=None)._logs(noise_level)[0, 0] <= target
                )
            return bool(union.log_union(self._log_terms(log_factor, passes * each))[0] <= target)

        # The bound falls with the passes, but may jump up where a second block begins.
        low, high = 0, min(max(self.channel.coherence // self.code.symbols_per_pass, 1), most)
        while not enough(high):
            if high == most:
                raise ValueError(
                    f"the bound stays above fer={fer:g} up to the limit of {most} passes"
                )
            low, high = high, min(4 * high, most)
        return bisect.bisect_left(range(high), True, low + 1, key=enough)

    @functools.cached_property
    def _counts(self) -> Counts:
        return symbols_by_segment(self.code, self._length)

    @property
    def _erased(self) -> float:
        """The chance of h = 0, where symbols meet it independently."""
        return fading_averages.chance_of_zero(self.channel) if self.channel.coherence == 1 else 0.0

    @functools.cached_property
    def _fades(self) -> fading_averages.Nodes:
        """The law of the power. Where its tail ends, the worst is assumed of the rest."""
        log_power, chance = fading_averages.fades(self.channel)
        if chance[0] < END_OF_TAIL:
            log_power[0] = -np.inf
        return fading_averages.Nodes(log_power, chance)

    def _one_noise_level(self, noise: NoiseOptions) -> Floats:
        noise_levels = self._noise_levels(noise)
        if noise_levels.size != 1:
            raise ValueError(f"give one snr_db, sigma or crossover, not {noise_levels.size}")
        return noise_levels.reshape(1)

    def _target(self, fer: float, floor: float) -> float:
        fer = _checks.real("fer", fer, 0, 1, exclusive=True)
        if fer <= floor:
            causes = ["equal codewords", *["hash collisions"] * self.collisions]
            causes += ["gains of zero"] * (
                fading_averages.chance_of_zero(self.channel) > END_OF_TAIL
            )
            raise ValueError(
                f"fer={fer:g} is out of reach: {' and '.join(causes)} put a floor of {floor:.3g} "
                "under this code. More symbols or a larger c lower the first"
                + f", and a larger v than {self.code.v} the second"
                * self.collisions
            )
        return math.log(fer)

    def _log(self, noise_levels: Floats) -> Floats:
        return self._logs(noise_levels.ravel())[:, 0].reshape(noise_levels.shape)

    def _logs(self, noise_levels: Floats, *, segments: bool = False) -> Floats:
        """A row for each level: the log of the bound, and then those of its terms if wanted."""

        def summary(terms: Floats) -> Floats:
            total = union.log_union(terms)[:, None]
            return np.hstack([total, np.minimum(terms, 0)]) if segments else total

        def given(log_snr: float, log_power: Floats) -> Floats:
            batches = np.array_split(log_snr + log_power, 1 + len(log_power) // 64)
            factors = map(self._unfaded_log_g, batches)
            return np.concatenate([summary(self._log_terms(g, self._counts)) for g in factors])

        if self.channel.coherence == 1:
            return summary(self._log_terms(self._log_g(noise_levels), self._counts))
        log_snrs = noise_levels * fading_averages.NATS_PER_DB
        if self._one_fade:
            rows = [
                fading_averages.log_average(self._fades, functools.partial(given, x))
                for x in log_snrs
            ]
        else:
            blocks = Blocks(self.code, self._length, self.channel.coherence)
            log_power, chance = fading_averages.compressed(self._fades, 0.25)
            rows = [
                summary(self._log_block_terms(blocks, x + log_power, chance)[None])[0]
                for x in log_snrs
            ]
        return np.minimum(
            np.reshape(rows, (len(noise_levels), 1 + segments * self.code.segments)), 0
        )
