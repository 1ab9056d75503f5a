"""Answers the questions of ``Samples`` for values that have weights.

A statistic is written once, and gives weighted results when it receives ``WeightedSamples``.
``WeightedStatistic`` makes that connection. It needs whole samples in memory, also for dask data.

The size of a weighted sample is Kish's *effective size*, ``sum(w) ** 2 / sum(w ** 2)``. For
quantiles, the sorted values are laid along a line of that length, each as a segment whose length is
proportional to its weight. Rank r is then the interval from r to r + 1 on the line. With equal
weights, that interval is exactly the segment of the value at rank r. See ``kernels/weighted.py``.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from robust_accessor._core.tables import Fields, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.samples import (
    Moments,
    Statistic,
    Weighted,
    WholeSampleStatistic,
    kept_in_rows,
)

#: A relative difference this small between sums of weights is put down to rounding (a heuristic).
_TOLERANCE = 1e-12
_FLOAT64 = np.finfo(np.float64)


def _column(per_sample: Numbers) -> Numbers:
    """Reshape one number for each sample so that it broadcasts against a tile."""
    return per_sample[:, np.newaxis]


class WeightedSamples(Weighted):
    """Samples with weights. The methods are described in ``Samples`` and ``Weighted``."""

    def __init__(self, values: Floats, weights: Floats, max_weight: Floats) -> None:
        """Take a tile of values, and a tile of weights that is 0 wherever there is no value.

        ``weights`` are the user's weights divided by each sample's ``max_weight``.
        """
        self._values = values
        self._weights = weights
        self._max_weight = max_weight

        is_finite = values < np.inf
        n_samples, width = values.shape
        self.count: Ints = np.full(n_samples, width) if is_finite.all() else is_finite.sum(axis=1)
        self.weight = weights.sum(axis=1)
        self.effective_size = _effective_size(weights, self.weight)

        # ``from_signed_weights`` replaces these attributes if some values are not finite.
        self.size = self.count
        self.n_infinite = np.zeros_like(self.count)
        self.weight_with_infinite = self.weight
        self.weight_with_missing = self.weight
        #: Whether a finite value was left out because its weight is zero or missing.
        self.has_weightless_values: Bools = np.zeros(n_samples, bool)

    @classmethod
    def from_signed_weights(cls, values: Floats, signed_weights: Floats) -> Self:
        """Build the samples from two tiles. The tile of weights may be modified.

        Wherever ``values`` is +inf, the weight tells what the original value was:

        - a positive weight: a missing value with that weight;
        - a negative weight: an infinite value with the opposite weight;
        - 0: a finite value that was left out because it has no positive weight;
        - +inf: padding, or any other value that does not count.
        """
        is_finite = values < np.inf
        if is_finite.all():
            max_weight = _normalise_in_place(signed_weights)
            return cls(values, signed_weights, max_weight)

        is_weightless = signed_weights == 0
        has_weight = (signed_weights < np.inf) & ~is_weightless
        weights = np.where(has_weight, np.abs(signed_weights), 0)
        max_weight = _normalise_in_place(weights)
        samples = cls(values, weights * is_finite, max_weight)

        is_infinite = signed_weights < 0
        samples.size = has_weight.sum(axis=1)
        samples.n_infinite = is_infinite.sum(axis=1)
        samples.weight_with_infinite = samples.weight + (weights * is_infinite).sum(axis=1)
        samples.weight_with_missing = weights.sum(axis=1)
        samples.has_weightless_values = is_weightless.any(axis=1)
        return samples

    def _read_windows(self, starts: Numbers, length_per_weight: Floats | None = None) -> Floats:
        """Return the results of ``kernels.weighted.read_windows``, as (3, windows, samples).

        By default, the length of the whole line is the effective size.
        """
        if length_per_weight is None:
            length_per_weight = self.effective_size / self.weight
        shape = (len(starts), length_per_weight.size)
        starts = np.array(np.broadcast_to(starts, shape), np.float64, order="C")

        out = np.full((3, *shape), np.nan)
        kernels.weighted.read_windows(self._values, self._weights, length_per_weight, starts, out)
        return out

    def _values_at(self, points: Numbers, length_per_weight: Floats | None = None) -> Floats:
        """Return the values whose segments contain some points (points, samples) of the line."""
        return self._read_windows(points, length_per_weight)[kernels.weighted.FIRST_VALUE]

    def interpolation_terms(self, q: Floats) -> Floats:
        """Return the three arguments of ``quantiles.interpolate`` that give "linear" quantiles."""
        return self._read_windows((self.effective_size - 1) * q)

    def inverted_cdf(self, q: Floats) -> Floats:
        """Return the least values at which the cumulative weight reaches the fractions ``q``."""
        # Look just before the fraction q of the weight, so that a value whose segment ends exactly
        # there is chosen. Equal weights are all 1, so their sums need no allowance for rounding.
        has_equal_weights = self.weight == self.count
        shrink_factor = np.where(has_equal_weights, 1, 1 - _TOLERANCE)
        points = np.nextafter(self.weight * q * shrink_factor, -1)  # The next float down.

        # Integer weights are counted exactly. To match NumPy's rounding, find the least cumulative
        # count for which ``count / total >= q`` in floating point, and look half a count before it.
        user_weights = self._weights * _column(self._max_weight)
        counts = user_weights.round()
        total = counts.sum(axis=1)
        has_integer_weights = (np.abs(user_weights - counts) <= _TOLERANCE * counts).all(axis=1)
        is_countable = has_integer_weights & (total < 1 / _TOLERANCE) & ~has_equal_weights

        needed_count = np.round(q * total)
        needed_count = np.where(needed_count / total < q, needed_count + 1, needed_count)
        points = np.where(is_countable, (needed_count - 0.5) / self._max_weight, points)

        quantiles = self._values_at(points, length_per_weight=np.ones(total.shape))
        if (q == 1).any():
            # The allowance could skip a greatest value whose weight is tiny.
            _, greatest = self.extremes()
            return np.where(q == 1, greatest, quantiles)
        return quantiles

    def order_statistics(self, ranks: Ints, about: Floats | None = None) -> tuple[Floats, Floats]:
        samples = self if about is None else self.distances(about)
        # Each rank is represented by the middle of its interval on the line.
        values = samples._values_at(np.concatenate([ranks + 0.5, ranks + 1.5]))  # noqa: SLF001
        return values[: len(ranks)], values[len(ranks) :]

    def _distance_tile(self, about: Floats | None) -> Floats:
        """Return the tile of ``|x - about|``, or of the values themselves for None."""
        if about is None:
            return self._values
        center = np.where(np.isnan(about), 0, about)
        distances = np.abs(self._values - _column(center))
        # A distance that overflows must not look like a missing value.
        return np.where(self._values < np.inf, np.minimum(distances, _FLOAT64.max), np.inf)

    def distances(self, center: Floats) -> "WeightedSamples":
        return WeightedSamples(self._distance_tile(center), self._weights, self._max_weight)

    def within(self, lower: Floats, upper: Floats) -> "WeightedSamples":
        is_kept = kept_in_rows(self._values, lower, upper)
        values = np.where(is_kept, self._values, np.inf)
        return WeightedSamples(values, self._weights * is_kept, self._max_weight)

    def count_and_weight(self, lower: Floats, upper: Floats) -> list[Numbers]:
        is_kept = kept_in_rows(self._values, lower, upper)
        return [is_kept.sum(axis=1), (self._weights * is_kept).sum(axis=1)]

    def moments(self, lower: Floats, upper: Floats, about: Floats | None = None) -> Moments:
        values = self._distance_tile(about)
        is_kept = kept_in_rows(values, lower, upper)
        weights = self._weights * is_kept
        total = weights.sum(axis=1)
        fractions = weights / _column(np.where(total > 0, total, 1))

        # The pivot is the value with the most weight. It is near the mean, and the deviations from
        # it are exactly 0 if all the values are equal.
        heaviest_value = values[np.arange(total.size), weights.argmax(axis=1)]
        pivot = np.where(total > 0, heaviest_value, 0)

        # Halving keeps the differences finite.
        half_deviations = np.where(is_kept, values / 2 - _column(pivot / 2), 0)
        half_offset = (fractions * half_deviations).sum(axis=1)
        half_deviations = np.where(is_kept, half_deviations - _column(half_offset), 0)

        # Dividing by the largest deviation keeps the squares within the range of float64.
        scale = np.maximum(np.abs(half_deviations).max(axis=1), _FLOAT64.tiny)
        mean_square = (fractions * np.square(half_deviations / _column(scale))).sum(axis=1)
        half_rms = scale * np.sqrt(mean_square)
        return Moments(_effective_size(weights, total), pivot, 2 * half_offset, 2 * half_rms)

    def fourth_moment(self, center: Floats, scale: Floats) -> Floats:
        z = (self._values / 2 - _column(center / 2)) / _column(scale / 2)
        terms = np.where(self._values < np.inf, self._weights * np.square(z * z), 0)
        # The weighted mean times the effective size corresponds to the unweighted sum.
        return terms.sum(axis=1) / self.weight * self.effective_size

    def any_within(self, lower: Floats, upper: Floats) -> Bools:
        return np.asarray(kept_in_rows(self._values, lower, upper).any(axis=1))

    def extremes(self) -> tuple[Floats, Floats]:
        least = self._values.min(axis=1)
        greatest = self._values.max(axis=1, initial=-np.inf, where=self._values < np.inf)
        least, greatest = np.where(self.count > 0, [least, greatest], np.nan)
        return least, greatest

    def subset(self, wanted: Bools) -> tuple[Self, Ints]:
        # All the samples are kept, unless none is wanted.
        return self, np.arange(wanted.size if wanted.any() else 0)

    def norm_of_weighted_deviations(self, center: Floats) -> Floats:
        values = self._values
        fractions = self._weights / self.weight[:, np.newaxis]
        # Halving keeps the differences finite, and hypot adds squares without overflow.
        half_deviations = np.where(values < np.inf, values / 2 - center[:, np.newaxis] / 2, 0)
        return 2 * np.hypot.reduce(fractions * half_deviations, axis=1)


def _normalise_in_place(weights: Floats) -> Floats:
    """Divide each row of weights by its maximum, and return the maxima.

    Equal weights become exactly 1, and so give exactly the unweighted results.
    """
    max_weight = np.maximum(weights.max(axis=1), _FLOAT64.smallest_subnormal)
    weights /= _column(max_weight)
    return max_weight


def _effective_size(weights: Floats, total: Floats) -> Floats:
    """Return Kish's effective size, given a tile of weights and the sum of each row."""
    if (total < 1e-100).any():
        # Rescale weights whose squares could underflow.
        scale = np.where(total > 0, weights.max(axis=1), 1)
        weights = weights / _column(scale)
        total = total / scale

    sum_squares = np.einsum("ij,ij->i", weights, weights)
    size = np.where(total > 0, total * (total / sum_squares), 0)

    # A size that differs from an integer only by rounding becomes that integer.
    nearest = size.round()
    return np.where(np.abs(size - nearest) < _TOLERANCE * size, nearest, size)


@dataclass(frozen=True)
class WeightedStatistic(WholeSampleStatistic):
    """Runs an ordinary statistic on weighted samples.

    The first tile holds the values. The second tile holds their weights, encoded as described in
    ``WeightedSamples.from_signed_weights``.
    """

    statistic: Statistic

    @property
    def schema(self) -> Schema:
        return self.statistic.schema

    def __call__(self, first: Floats, second: Floats | None) -> Fields:
        assert second is not None
        with np.errstate(all="ignore"):
            samples: Any = WeightedSamples.from_signed_weights(first, second)
            return self.statistic(samples)
