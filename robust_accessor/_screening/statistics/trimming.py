"""Finds the bounds at which ``trim`` cuts a number or a fraction of values off each tail."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._core.tables import Fields, Schema
from robust_accessor._core.types import Ints
from robust_accessor._engine.batch import BOUNDS, BOUNDS_WITH_TIES
from robust_accessor._engine.samples import Samples


@dataclass(frozen=True)
class Trim:
    """The statistic whose bounds are the least and the greatest value to keep.

    A sample that would lose all its values is not trimmed.
    """

    #: What to cut from the lower and the upper tail: an int is a count, and a float is a fraction.
    cut: tuple[float, float]
    #: Whether a cut through equal values removes only some of them. See ``BOUNDS_WITH_TIES``.
    split_ties: bool

    @property
    def schema(self) -> Schema:
        return BOUNDS_WITH_TIES if self.split_ties else BOUNDS

    def __call__(self, samples: Samples) -> Fields:
        n = samples.count
        n_low, n_high = (_count_to_cut(cut, n) for cut in self.cut)
        is_trimmed = n_low + n_high < n
        first_rank = np.where(is_trimmed, n_low, 0)
        last_rank = np.where(is_trimmed, n - 1 - n_high, n - 1)

        # The values just below and just above each cut, as (2, samples) with the lower cut first.
        # The kept values lie above the lower cut, and below the upper cut.
        below_cut, above_cut = samples.order_statistics(np.stack([first_rank - 1, last_rank]))
        _, greatest_kept = below_cut
        least_kept, _ = above_cut
        bounds = {
            "lower": np.where(is_trimmed, least_kept, -np.inf),
            "upper": np.where(is_trimmed, greatest_kept, np.inf),
        }
        if not self.split_ties:
            return bounds

        removes_values = np.stack([first_rank > 0, last_rank < n - 1])
        cuts_through_tie = removes_values & (below_cut == above_cut)
        # A negative rank gives the position NaN, which keeps all the values that equal the bound.
        ranks = np.where(cuts_through_tie, np.stack([first_rank, last_rank]), -1)
        first_kept, last_kept = samples.positions(ranks, np.stack([least_kept, greatest_kept]))
        return {**bounds, "first_kept": first_kept, "last_kept": last_kept}


def _count_to_cut(cut: float, n: Ints) -> Ints:
    if isinstance(cut, int):
        return np.full_like(n, cut)
    return (cut * n).astype(np.int64)
