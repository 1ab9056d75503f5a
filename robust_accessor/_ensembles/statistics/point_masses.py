"""Finds out whether a point mass is the real cause of "many_removed" or "inflated".

A *point mass* is one value that a large part of the replicates share, as on a bound of the fit.
It shrinks the IQR, or one *half of the IQR*: the distance from the median to a quartile. The fence
then cuts off valid replicates, or the standard deviation looks inflated, though no fit has failed.

``find_point_mass`` measures the retained replicates on the grid of ``shapes.py``, and
``explains_status`` compares those measurements with the fence. All thresholds are heuristics,
which tests/ensembles/test_causes.py checks.
"""

from typing import NamedTuple

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._ensembles.statistics.shapes import MIN_COUNT, N_STEPS, measure_ties
from robust_accessor._screening.statistics.fences import Status

#: A smaller fraction of the replicates cannot collapse the IQR.
_MIN_FRACTION = 0.4
#: A point mass is this many times as large as any other tie. Counts have several large ties.
_SIZE_RATIO = 4
#: Optimisers stop slightly short of a bound, so a step is tied up to this fraction of the width of
#: the middle 98% of the sample.
_MAX_TIED_STEP = 1e-8
#: A fence cuts through the distribution if the retained values cover this fraction of the distance
#: from the point mass to the fence.
_MIN_REACH = 0.6
#: A fence also counts as too narrow if the point mass is this fraction of the retained values.
_COLLAPSED_FRACTION = 0.9
#: The factor in the test for "inflated", which is repeated here without the point mass.
_INFLATION_FACTOR = 20


class PointMass(NamedTuple):
    """The measurements of each sample. They are NaN for a sample without a point mass."""

    point_mass_value: Floats
    point_mass_fraction: Floats
    #: The narrower half of the IQR of the values outside the point mass.
    narrower_half_of_others: Floats
    percentile_1: Floats
    percentile_99: Floats

    @classmethod
    def none(cls, n_samples: int) -> "PointMass":
        return cls(*np.full((len(cls._fields), n_samples), np.nan))


def find_point_mass(grid: Floats, n: Ints) -> PointMass:
    """Measure the point mass of each sample, from a grid of the shape (N_STEPS + 1, samples)."""
    result = PointMass.none(n.size)
    # Row i of the grid is the i-th percentile. Scaling before subtracting avoids overflow.
    tolerance = _MAX_TIED_STEP * grid[99] - _MAX_TIED_STEP * grid[1]

    # A point mass covers the whole of some fifth of the grid. This quick test clears most samples.
    fifth = N_STEPS // 5
    has_tied_fifth = (np.diff(grid[::fifth], axis=0) <= fifth * tolerance).any(axis=0)
    suspects = np.flatnonzero(has_tied_fifth & (n >= MIN_COUNT))
    if not suspects.size:
        return result

    grid = grid[:, suspects]
    n = n[suspects]
    tolerance = tolerance[suspects]
    tie_sizes = measure_ties(np.diff(grid, axis=0) <= tolerance, n)
    second_largest, largest = np.sort(tie_sizes, axis=0)[-2:]
    fraction = largest / (n - 1)  # The whole grid covers n - 1 ranks.
    value = grid[tie_sizes.argmax(axis=0), np.arange(n.size)]

    # Find the quartiles of the values outside the point mass, which spans at most N_STEPS tied
    # steps. The point mass is replaced with NaN, which sorts last.
    is_other = np.abs(grid - value) > N_STEPS * tolerance
    others = np.sort(np.where(is_other, grid, np.nan), axis=0)
    n_others = is_other.sum(axis=0)
    quartile_rows = np.stack([n_others // 4, n_others // 2, 3 * n_others // 4])
    q1, median, q3 = np.take_along_axis(others, quartile_rows, axis=0)
    narrower_half = np.minimum(median - q1, q3 - median)

    is_point_mass = (fraction >= _MIN_FRACTION) & (largest >= _SIZE_RATIO * second_largest)
    measured = PointMass(value, fraction, narrower_half, grid[1], grid[99])
    for field, values in zip(result, measured, strict=True):
        field[suspects] = np.where(is_point_mass, values, np.nan)
    return result


def explains_status(description: ResultTable, replicates: ResultTable) -> Bools:
    """Return whether the status is "many_removed" or "inflated" because of a point mass.

    The arguments are the tables of ``Describe`` and ``ReplicateStats``.
    """
    point_mass = PointMass(*(replicates[name] for name in PointMass._fields))
    value = point_mass.point_mass_value
    if np.isnan(value).all():
        return np.zeros(value.shape, bool)

    # Failed fits lie far beyond the retained values, and leave a gap before the fence. A fence
    # that is too narrow leaves no gap.
    lower = description["lower"]
    upper = description["upper"]
    is_collapsed = point_mass.point_mass_fraction >= _COLLAPSED_FRACTION
    reaches_lower = value - point_mass.percentile_1 >= _MIN_REACH * (value - lower)
    reaches_upper = point_mass.percentile_99 - value >= _MIN_REACH * (upper - value)
    cuts_below = (description["min"] < lower) & (reaches_lower | is_collapsed)
    cuts_above = (description["max"] > upper) & (reaches_upper | is_collapsed)

    n_outliers = replicates["n_outliers"]
    n_invalid = replicates["n_replicates"] - replicates["n_values"] - n_outliers
    explains_removal = (cuts_below | cuts_above) & (n_outliers > n_invalid)

    # Repeat the test for "inflated" with the IQR of the other values. If the standard deviation now
    # passes, the cause was the point mass. With real outliers it would still fail.
    largest_std = _INFLATION_FACTOR * point_mass.narrower_half_of_others
    explains_inflation = description["std_robust"] <= largest_std

    status = description["status"]
    return np.asarray(
        ((status == Status.MANY_REMOVED) & explains_removal)
        | ((status == Status.INFLATED) & explains_inflation)
    )
