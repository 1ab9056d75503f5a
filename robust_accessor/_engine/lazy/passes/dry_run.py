"""Counts the questions of a statistic before any data is read, by giving it dummy answers.

The counts are upper limits: real data may let a statistic skip questions, but must never make it
ask more. They decide how many passes a dask graph has.
"""

from contextlib import suppress
from math import ceil

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.samples import (
    AnyStatistic,
    Moments,
    MultiColumnStatistic,
    Samples,
    Statistic,
    WholeSampleStatistic,
)


class _NeedsWholeSamples(Exception):
    """Ends a dry run early. The statistic will not run in passes, so its counts do not matter."""


class DryRun:
    """Runs a statistic on one dummy sample of 100 values, and records what it asks.

    One pass answers both ``any_within`` and a later ``moments`` with the same arrays of bounds, so
    the pair counts once. Between the two calls, a statistic may drop a sample's fence by setting
    its bounds to -inf and inf in place. It must not change the arrays in any other way.
    """

    def __init__(self, statistic: Statistic) -> None:
        #: The questions for order statistics, and the most ranks that one of them asks for.
        self.n_rank_questions = 0
        self.max_ranks = 0
        #: Whether one of those questions ranks distances from a center, as the MAD does.
        self.asks_about_distances = False
        #: The questions for the positions of tied values.
        self.n_tie_breaks = 0
        #: The questions that one pass of sums can answer.
        self.n_sums = 0
        #: Whether the first question is for the moments of all values. The first pass gives them.
        self.starts_with_moments = False
        self.needs_whole_samples = False

        self.size = self.count = np.full(1, 100)
        self.n_infinite = np.full(1, 0)
        self._has_answer = False
        self._any_within_bounds: tuple[Floats, Floats] | None = None
        with np.errstate(all="ignore"), suppress(_NeedsWholeSamples):
            statistic(self)

    def n_later_passes(self, max_tries: int, ranks_at_once: int) -> int:
        """Return the most passes that can follow the first, if a search takes ``max_tries``."""
        searches_per_question = ceil(self.max_ranks / max(ranks_at_once, 1))
        rank_passes = self.n_rank_questions * searches_per_question * max_tries
        # The first pass makes no sketch of positions, so a search among them takes one more try.
        tie_break_passes = self.n_tie_breaks * (max_tries + 1)
        return rank_passes + tie_break_passes + self.n_sums

    # The methods below implement ``Samples``.

    def whole_samples(self) -> Floats:
        self.needs_whole_samples = True
        raise _NeedsWholeSamples

    def subset(self, wanted: Bools) -> tuple[Samples, Ints]:
        return self, np.zeros(1, np.int64)

    def extremes(self) -> tuple[Floats, Floats]:
        return np.zeros(1), np.ones(1)

    def rank_of(self, values: Floats) -> Ints:
        self.n_sums += 1
        return np.zeros(1, np.int64)

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        self.n_rank_questions += 1
        self.max_ranks = max(self.max_ranks, len(ranks))
        if about is not None:
            self.asks_about_distances = True
        self._has_answer = True
        return np.zeros(ranks.shape), np.zeros(ranks.shape)

    def positions(self, ranks: Ints, values: Floats) -> Floats:
        self.n_tie_breaks += 1
        return values

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        # Before the first answer, the statistic has no fence. Infinite bounds then ask for all
        # values, whatever the data.
        if not self._has_answer and not np.isfinite([lower, upper]).any():
            self.starts_with_moments = True
        elif about is not None or not self._are_any_within_bounds(lower, upper):
            self.n_sums += 1
        self._has_answer = True
        return Moments(np.full(1, 100.0), np.zeros(1), np.zeros(1), np.ones(1))

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        self.n_sums += 1
        return np.ones(1)

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        self.n_sums += 1
        self._any_within_bounds = lower, upper
        return np.ones(1, bool)

    def _are_any_within_bounds(self, lower: Floats, upper: Floats) -> bool:
        """Return whether these are the very arrays that ``any_within`` received last."""
        if self._any_within_bounds is None:
            return False
        last_lower, last_upper = self._any_within_bounds
        return lower is last_lower and upper is last_upper


def needs_whole_samples(statistic: AnyStatistic) -> bool:
    """Return whether the statistic must have each sample in memory, and so cannot use passes."""
    if isinstance(statistic, WholeSampleStatistic | MultiColumnStatistic):
        return True
    return DryRun(statistic).needs_whole_samples
