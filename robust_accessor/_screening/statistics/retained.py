"""Lets a fence rule run again on the values that earlier iterations have retained.

The retained values are never copied. They have consecutive ranks in their sample, so each question
about them can be answered with questions about the whole sample. ``rounds=`` therefore works in
the same way in memory and on dask.
"""

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.samples import Moments, Samples


class RetainedValues:
    """The ``FiniteValues`` of some samples from ``lower`` to ``upper``, both included.

    ``moments`` describes those values. The caller passes it, because it is known already.
    """

    def __init__(self, samples: Samples, lower: Floats, upper: Floats, moments: Moments) -> None:
        self._samples = samples
        self._lower = lower
        self._upper = upper
        self._moments = moments
        #: The rank of the lowest retained value in its whole sample, once it has been needed.
        self._first_rank: Ints | None = None

        self.count = moments.n.astype(np.int64)
        #: The moments within the bounds last passed to ``any_within``, for the next iteration.
        self.last_moments = moments

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        if about is None:
            return self._values_at(ranks)
        return self._distances_at(ranks, about)

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        assert about is None, "No rule asks for the moments of distances."
        if (lower == -np.inf).all() and (upper == np.inf).all():
            return self._moments
        return self._moments_within(lower, upper)

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        self.last_moments = self._moments_within(lower, upper)
        return self.last_moments.n > 0

    def whole_samples(self) -> Floats:
        tile = self._samples.whole_samples()
        is_removed = (tile < self._lower[:, np.newaxis]) | (tile > self._upper[:, np.newaxis])
        return np.where(is_removed, np.inf, tile)

    def _moments_within(self, lower: Floats, upper: Floats) -> Moments:
        return self._samples.moments(np.fmax(lower, self._lower), np.fmin(upper, self._upper))

    def _values_at(self, ranks: Ints) -> tuple[Floats, Floats]:
        """Return the retained values at ``ranks`` and ``ranks + 1``, clipped to either end."""
        if self._first_rank is None:
            self._first_rank = self._samples.rank_of(self._lower)
        last_rank = self.count - 1
        sample_ranks = self._first_rank + np.clip(ranks, 0, last_rank)
        values, next_values = self._samples.order_statistics(sample_ranks)
        has_next = (ranks >= 0) & (ranks < last_rank)
        return values, np.where(has_next, next_values, values)

    def _distances_at(self, ranks: Ints, center: Floats) -> tuple[Floats, Floats]:
        """Return the retained values' distances from ``center`` at ``ranks`` and ``ranks + 1``.

        The r + 1 values that are nearest to a center are adjacent in sorted order. So they are the
        lowest r + 1 retained values, or the highest r + 1, or the same as in the whole sample.
        """
        last_rank = self.count - 1
        (minimum, maximum), _ = self._values_at(np.stack([np.zeros_like(last_rank), last_rank]))

        # One question fetches the values at ranks r and r + 1, counted from both ends.
        values, next_values = self._values_at(np.concatenate([ranks, last_rank - ranks - 1]))
        n_ranks = len(ranks)
        low, next_low = values[:n_ranks], next_values[:n_ranks]
        # Counted from the top, rank r + 1 is the lower of the two values.
        next_high, high = values[n_ranks:], next_values[n_ranks:]
        in_whole_sample, next_in_whole_sample = self._samples.order_statistics(ranks, center)

        def distance(from_bottom: Floats, from_top: Floats, otherwise: Floats) -> Floats:
            lowest_are_nearest = center - minimum <= from_bottom - center
            highest_are_nearest = maximum - center <= center - from_top
            result = np.where(highest_are_nearest, center - from_top, otherwise)
            return np.where(lowest_are_nearest, from_bottom - center, result)

        return (
            distance(low, high, in_whole_sample),
            distance(next_low, next_high, next_in_whole_sample),
        )
