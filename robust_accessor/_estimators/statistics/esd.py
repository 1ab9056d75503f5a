"""The generalised extreme studentized deviate (ESD) test for outliers, of Rosner (1983).

1. Remove the value that is farthest from the mean, and note its distance in standard deviations.
   Repeat this step on the remaining values, up to ``max_outliers`` times.
2. Compare each distance with Grubbs' critical value for the sample size at that step.
3. Find the last step whose distance is significant. The values removed up to that step are the
   outliers, even if an earlier step was not significant. So one outlier cannot mask another.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from robust_accessor._core.tables import Fields, Schema
from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.ordered import SortedTile
from robust_accessor._engine.samples import WholeSampleStatistic
from robust_accessor._estimators import kernels

# Users store results under these names, so their meanings must never change.
PUBLIC_SCHEMA = Schema(
    ("n", "n_outliers", "statistic", "critical", "lower", "upper"),
    counts=("n", "n_outliers"),
    unitless=("statistic", "critical"),
)


@dataclass(frozen=True)
class Esd(WholeSampleStatistic):
    """Returns the fields of ``PUBLIC_SCHEMA``, and a diagnostic for samples that are not normal."""

    max_outliers: int | None
    alpha: float
    schema: ClassVar[Schema] = PUBLIC_SCHEMA.with_fields("is_mostly_constant")

    def __call__(self, first: Floats, second: Floats | None) -> Fields:
        sample = SortedTile.of(first)
        n = sample.n

        scores, positions = _remove_extremes(sample, self._n_steps(n))
        steps = np.arange(scores.shape[1])
        n_remaining = np.maximum(n[:, np.newaxis] - steps, 0)
        critical = _critical_values(n_remaining, self.alpha)
        # Every step up to the last significant one has removed an outlier.
        n_outlier_steps = np.where(scores > critical, steps + 1, 0).max(axis=1, keepdims=True)

        start, stop = _retained_range(sample, positions, is_outlier=steps < n_outlier_steps)
        # An empty sample gets the rank -1, which selects NaN.
        lower, upper = sample.candidates().select(np.where(n > 0, [start, stop - 1], -1))
        n_outliers = n - (stop - start)
        return {
            "n": n,
            "n_outliers": n_outliers,
            "statistic": scores[:, 0],
            "critical": critical[:, 0],
            "lower": lower,
            "upper": upper,
            "is_mostly_constant": _is_mostly_constant(sample, n_outliers > 0),
        }

    def _n_steps(self, n: Ints) -> Ints:
        """Return how many values to remove from each sample, which is always less than half."""
        wanted = np.maximum(n // 10, 1) if self.max_outliers is None else self.max_outliers
        return np.minimum(wanted, np.maximum(n - 1, 0) // 2)


def _remove_extremes(sample: SortedTile, n_steps: Ints) -> tuple[Floats, Ints]:
    """Return the score and the sorted position of the value that each step removes.

    Both have the shape (samples, steps). The score is NaN for a step that a sample does not take.
    """
    n_samples, width = sample.values.shape
    shape = (n_samples, max(n_steps.max(), 1))
    scores = np.full(shape, np.nan)
    positions = np.zeros(shape, np.int64)
    scratch = np.empty((2, width))
    kernels.sorted_rows.remove_extremes(
        sample.values, sample.n, n_steps, scratch, scores, positions
    )
    return scores, positions


def _critical_values(sizes: Ints, alpha: float) -> Floats:
    """Return Grubbs' two-sided critical value for each sample size, or NaN under 3 values."""
    # Sizes repeat, so the formula is evaluated once for each size in their range.
    smallest = sizes.min()
    n = np.arange(smallest, sizes.max() + 1.0)
    df = np.where(n >= 3, n - 2, np.nan)
    t = scipy.special.stdtrit(df, alpha / (2 * n))
    critical = (n - 1) / np.sqrt(n * ((n - 2) / (t * t) + 1))
    return critical[sizes - smallest]


def _retained_range(sample: SortedTile, positions: Ints, is_outlier: Bools) -> tuple[Ints, Ints]:
    """Return the start and the stop of the retained values in each sorted row.

    ``positions`` and ``is_outlier`` describe the removed values, as (samples, steps). A value that
    equals an outlier is an outlier too, even if no step removed it.
    """
    rows = np.arange(sample.n.size)[:, np.newaxis]
    removed = sample.values[rows, positions]
    is_low = positions < sample.n[:, np.newaxis] // 2
    last_low_outlier = np.where(is_outlier & is_low, removed, -np.inf).max(axis=1, keepdims=True)
    first_high_outlier = np.where(is_outlier & ~is_low, removed, np.inf).min(axis=1, keepdims=True)

    start = (sample.values <= last_low_outlier).sum(axis=1)
    stop = (sample.values < first_high_outlier).sum(axis=1)
    return start, stop


def _is_mostly_constant(sample: SortedTile, has_outliers: Bools) -> Bools:
    """Return whether so many values are equal that the test cannot be trusted.

    That is so if the quartiles are equal although the sample is not constant, or if the test finds
    outliers in a sample in which more than half of the values are equal.
    """
    n = sample.n
    quarter = (n - 1) // 4
    ranks = np.stack([np.zeros_like(n), quarter, n // 2, n - 1 - quarter, n - 1])
    minimum, q1, median, q3, maximum = sample.candidates().select(np.where(n > 0, ranks, -1))

    has_equal_quartiles = (q1 == q3) & (minimum < maximum)
    n_at_median = (sample.values == median[:, np.newaxis]).sum(axis=1)
    return has_equal_quartiles | (has_outliers & (2 * n_at_median > n))
