"""The generalised extreme studentized deviate test of Rosner (1983)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy

from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.ordered import SortedTile
from robust_accessor._engine.samples import WholeSampleStatistic
from robust_accessor._estimators import kernels

# Users store these names. They never change meaning.
SCHEMA = Schema(
    ("n", "n_outliers", "statistic", "critical", "lower", "upper"),
    counts=("n", "n_outliers"),
    unitless=("statistic", "critical"),
)


def _critical(sizes: Ints, alpha: float) -> Floats:
    """Grubbs' two-sided critical values. They are NaN under 3 values."""
    m = np.arange(sizes.min(), sizes.max() + 1.0)
    t = scipy.special.stdtrit(np.where(m >= 3, m - 2, np.nan), alpha / (2 * m))
    return ((m - 1) / np.sqrt(m * ((m - 2) / (t * t) + 1)))[sizes - sizes.min()]


@dataclass(frozen=True)
class Esd(WholeSampleStatistic):
    """Gives the fields of ``SCHEMA``, and then whether a sample is mostly one value."""

    max_outliers: int | None
    alpha: float
    fields: ClassVar[int] = len(SCHEMA.fields) + 1

    def __call__(self, first: Floats, second: Floats | None) -> list[Numbers]:
        values, n = sample = SortedTile.of(first)
        most = np.maximum(n // 10, 1) if self.max_outliers is None else self.max_outliers
        steps = np.minimum(most, np.maximum(n - 1, 0) // 2)
        step, rows = np.arange(max(steps.max(), 1)), np.arange(n.size)
        scores, places = np.full((n.size, step.size), np.nan), np.zeros((n.size, step.size), "i8")
        kernels.sorted_rows.peel(*sample, steps, np.empty((2, values.shape[1])), scores, places)
        critical = _critical(np.maximum(n[:, np.newaxis] - step, 0), self.alpha)
        found = np.where(scores > critical, step + 1, 0).max(axis=1, keepdims=True)
        taken, is_low = values[rows[:, np.newaxis], places], places < n[:, np.newaxis] >> 1
        low = np.where((step < found) & is_low, taken, -np.inf).max(axis=1, keepdims=True)
        high = np.where((step < found) & ~is_low, taken, np.inf).min(axis=1, keepdims=True)
        start, stop = (values <= low).sum(axis=1), (values < high).sum(axis=1)
        ends = sample.candidates().select(np.where(n > 0, [start, stop - 1], -1))
        outliers = n - (stop - start)
        return [n, outliers, scores[:, 0], critical[:, 0], *ends, _is_flat(sample, outliers > 0)]


def _is_flat(sample: SortedTile, has_outliers: Bools) -> Bools:
    """Whether the quartiles are equal but not the ends, or outliers lie beside half that are."""
    n = sample.n
    ranks = np.stack([0 * n, (n - 1) // 4, n // 2, n - 1 - (n - 1) // 4, n - 1])
    least, q1, median, q3, greatest = sample.candidates().select(np.where(n > 0, ranks, -1))
    most = 2 * (sample.values == median[:, np.newaxis]).sum(axis=1) > n
    return (q1 == q3) & (least < greatest) | most & has_outliers
