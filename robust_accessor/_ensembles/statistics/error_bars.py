"""Turns the replicates of an ensemble into an estimate, its standard error and a status.

``ReplicateStats`` measures the replicates that screening has retained. ``ErrorBars`` then derives
the result from those measurements, without reading the data again.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import scipy

from robust_accessor._core.tables import Fields, ResultTable, Schema
from robust_accessor._core.types import Bools, Floats, Numbers
from robust_accessor._engine.quantiles import quantiles_of
from robust_accessor._engine.samples import (
    Moments,
    Samples,
    Weighted,
    all_moments,
    collapse_if_equal,
)
from robust_accessor._ensembles.statistics import point_masses, shapes
from robust_accessor._screening.statistics import fences
from robust_accessor._screening.statistics.describe import WEIGHTED_MOMENTS, read_moments
from robust_accessor._screening.statistics.fences import Status, update_status

Kind: TypeAlias = Literal["bootstrap", "jackknife", "posterior", "measurements"]
KINDS: tuple[str, ...] = get_args(Kind)


class EnsembleStatus(IntEnum):
    """The further statuses of ``error_bars``. See ``docs/reference/statuses.md``.

    Users store these codes and their names, so neither may ever change.
    """

    TWO_MODES = 8
    PILED_UP = 9
    #: The bias exceeds the standard error.
    BIASED = 10
    #: A few replicates of a jackknife cause most of its standard error.
    DOMINATED = 11
    #: A jackknife lacks some of its replicates.
    INCOMPLETE = 12
    #: The standard error of a bootstrap is much larger than its central 68% interval implies.
    HEAVY_TAILS = 13


#: The names that the user sees, in the order of their codes.
STATUSES = (*fences.STATUSES, *(status.name.lower() for status in EnsembleStatus))

#: The fields of ``error_bars``. Users store these names, so their meaning may never change.
FIELDS = (
    "estimate",
    "error",
    "ci_low",
    "ci_high",
    "bias",
    "error_of_error",
    "n_kept",
    "n_invalid",
    "n_outliers",
    "status",
)
SCHEMA = Schema(FIELDS, counts=("n_kept", "n_invalid", "n_outliers"), coded={"status": STATUSES})


@dataclass(frozen=True)
class ReplicateStats:
    """The statistics of the retained replicates.

    The samples must come from ``Batch.reduce_retained``, so that outliers are infinite and
    invalid replicates are NaN. The fields include all those of ``RetainedMoments``.
    """

    kind: str
    confidence: float
    schema: ClassVar[Schema] = WEIGHTED_MOMENTS.with_fields(
        "n_replicates",
        "n_outliers",
        "kurtosis",
        "low_quantile",
        "median",
        "high_quantile",
        "error_of_mean",
        *shapes.Shapes._fields,
        *point_masses.PointMass._fields,
    )

    @property
    def checks_shapes(self) -> bool:
        return self.kind in ("bootstrap", "posterior")

    @property
    def ranks(self) -> int:
        """The number of ranks that a call asks for. See ``Statistic``."""
        n_grid_ranks = shapes.N_STEPS + 1 if self.checks_shapes else 0
        n_quantiles = 3  # The median and the two ends of the interval.
        return n_quantiles + n_grid_ranks

    def __call__(self, samples: Samples) -> Fields:
        moments = all_moments(samples)
        kurtosis = samples.fourth_moment(moments.mean, moments.rms) / moments.n

        n = samples.count
        weight: Numbers = n
        if isinstance(samples, Weighted):
            # For a weighted sample, the tests in ``shapes.py`` use the effective sample size.
            n = samples.effective_size.round().astype(np.int64)
            weight = samples.weight

        grid_ranks = shapes.grid_ranks(collapse_if_equal(n))
        needs_grid = self.checks_shapes and (n >= shapes.MIN_COUNT).any()
        if not needs_grid:
            grid_ranks = grid_ranks[:0]  # Ask for no ranks.

        # One selection finds both the quantiles and the grid.
        levels = ((1 - self.confidence) / 2, 0.5, (1 + self.confidence) / 2)
        quantiles, grid, next_values = quantiles_of(samples).at_levels_and_ranks(levels, grid_ranks)
        low, median, high = quantiles
        if needs_grid:
            detected = shapes.detect_shapes(grid, next_values, n, moments.std, kurtosis)
            point_mass = point_masses.find_point_mass(grid, n)
        else:
            detected = shapes.Shapes.none(n.size)
            point_mass = point_masses.PointMass.none(n.size)

        if self.kind == "measurements":
            error_of_mean = _error_of_mean(samples, moments)
        else:
            error_of_mean = np.full(n.shape, np.nan)

        return {
            **moments._asdict(),
            "n_values": samples.count,
            "weight": weight,
            "n_replicates": samples.size,
            "n_outliers": samples.n_infinite,
            "kurtosis": kurtosis,
            "low_quantile": low,
            "median": median,
            "high_quantile": high,
            "error_of_mean": error_of_mean,
            **detected._asdict(),
            **point_mass._asdict(),
        }


def _error_of_mean(samples: Samples, moments: Moments) -> Floats:
    """Return the standard error of the mean of m independent values, which is std / sqrt(m).

    With weights it is the sandwich estimate HC1. For the deviations d from the weighted mean, its
    square is m / (m - 1) * sum(w**2 * d**2) / sum(w)**2.
    """
    m = samples.count
    if not isinstance(samples, Weighted):
        return moments.std / np.sqrt(m)

    # This is sqrt(sum(w**2 * d**2)) / sum(w).
    uncorrected_error = samples.norm_of_weighted_deviations(moments.mean)
    return np.where(m > 1, uncorrected_error * np.sqrt(m / (m - 1)), np.nan)


class _Uncertainty(NamedTuple):
    """The results that each kind of ensemble computes in its own way."""

    error: Floats
    ci_low: Floats
    ci_high: Floats
    bias: Floats
    status: Numbers


@dataclass(frozen=True)
class ErrorBars:
    """Computes the fields of ``error_bars`` from other tables, through ``combine_tables``.

    The diagnostic ``is_constant`` marks the samples that have the status "zero_spread" because
    all their values are equal. Such a sample needs no warning. The diagnostic ``has_own_outliers``
    marks the samples that have a value beyond their own fence. The covariance needs
    ``retained_mean``.
    """

    kind: str
    #: The estimate: "mean", "median", or "full" for the fit to the full data.
    center: str
    confidence: float
    min_count: int
    schema: ClassVar[Schema] = SCHEMA.with_fields(
        "retained_mean", "is_constant", "has_own_outliers"
    )

    @np.errstate(all="ignore")
    def __call__(
        self,
        raw_stats: ResultTable,
        description: ResultTable,
        replicates: ResultTable,
        full_fit: ResultTable | None = None,
    ) -> Fields:
        """Combine the tables of ``RawStats``, ``Describe``, ``ReplicateStats`` and ``FULL_FIT``."""
        mean = read_moments(replicates).mean
        full_estimate = np.full(mean.shape, np.nan) if full_fit is None else full_fit["center"]
        estimates = {"mean": mean, "median": replicates["median"], "full": full_estimate}
        estimate = estimates[self.center]
        shift = mean - full_estimate  # NaN without a fit to the full data.

        if self.kind == "jackknife":
            result = self._jackknife(raw_stats, description, replicates, estimate, shift)
        elif self.kind == "measurements":
            result = self._measurements(description, replicates)
        else:
            result = _bootstrap_or_posterior(description, replicates, shift)

        status = result.status
        if full_fit is not None:
            # The negation also catches a bias or an error that is NaN.
            is_biased = ~(np.abs(result.bias) <= result.error)
            status = update_status(status, {EnsembleStatus.BIASED: is_biased})
        if self.kind == "bootstrap":
            has_heavy_tails = replicates["has_heavy_tails"] > 0
            status = update_status(status, {EnsembleStatus.HEAVY_TAILS: has_heavy_tails})

        n_kept = replicates["n_values"]
        n_outliers = replicates["n_outliers"]
        has_low_outlier = description["min"] < description["lower"]
        has_high_outlier = description["max"] > description["upper"]
        has_one_value = description["min"] == description["max"]
        return {
            "estimate": estimate,
            "error": result.error,
            "ci_low": result.ci_low,
            "ci_high": result.ci_high,
            "bias": result.bias,
            "error_of_error": _error_of_error(result.error, replicates),
            "n_kept": n_kept,
            "n_invalid": replicates["n_replicates"] - n_kept - n_outliers,
            "n_outliers": n_outliers,
            "status": status,
            "retained_mean": mean,
            "is_constant": (status == Status.ZERO_SPREAD) & has_one_value,
            "has_own_outliers": has_low_outlier | has_high_outlier,
        }

    def _measurements(self, description: ResultTable, replicates: ResultTable) -> _Uncertainty:
        """Return the standard error of the mean, with an interval from Student's t."""
        moments = read_moments(replicates)
        error = replicates["error_of_mean"]
        # The quantile of t is slow, so compute it once for each distinct size. With weights, n is
        # the effective size.
        sizes, size_indices = np.unique(moments.n.ravel(), return_inverse=True)
        t_by_size = -scipy.special.stdtrit(sizes - 1, (1 - self.confidence) / 2)
        half_width = t_by_size[size_indices].reshape(error.shape) * error
        return _Uncertainty(
            error=error,
            ci_low=moments.mean - half_width,
            ci_high=moments.mean + half_width,
            bias=np.full(error.shape, np.nan),
            status=_status_of_retained(description, moments),
        )

    def _jackknife(
        self,
        raw_stats: ResultTable,
        description: ResultTable,
        replicates: ResultTable,
        estimate: Floats,
        shift: Floats,
    ) -> _Uncertainty:
        """Return the standard error and bias of the delete-one jackknife, with a normal interval.

        ``shift`` is the mean of the replicates minus the fit to the full data.
        """
        moments = read_moments(replicates)
        n_replicates = replicates["n_replicates"]
        error = np.where(moments.n > 1, np.sqrt(n_replicates - 1) * moments.rms, np.nan)
        z = -scipy.special.ndtri((1 - self.confidence) / 2)

        conditions: dict[int, Bools] = {
            Status.EMPTY: moments.n == 0,
            Status.TOO_FEW: moments.n < max(self.min_count, 2),
            EnsembleStatus.INCOMPLETE: moments.n < n_replicates,
            Status.ZERO_SPREAD: ~(raw_stats["spread"] > 0),
            # The replicates inside the fence have less than half the spread of all replicates.
            EnsembleStatus.DOMINATED: ~(2 * description["std_robust"] >= moments.std),
        }
        return _Uncertainty(
            error=error,
            ci_low=estimate - z * error,
            ci_high=estimate + z * error,
            bias=(n_replicates - 1) * shift,
            status=update_status(np.full(error.shape, Status.OK), conditions),
        )


def _status_of_retained(description: ResultTable, moments: Moments) -> Numbers:
    """Return the status of ``describe``, unless it is "ok" although almost no value is retained.

    Joint screening can empty a small sample, and still remove too few values for "many_removed".
    """
    conditions: dict[int, Bools] = {Status.EMPTY: moments.n == 0, Status.TOO_FEW: moments.n < 2}
    return update_status(description["status"], conditions)


def _bootstrap_or_posterior(
    description: ResultTable, replicates: ResultTable, shift: Floats
) -> _Uncertainty:
    """Return the standard deviation of the replicates, with a percentile interval.

    ``shift`` is the mean of the replicates minus the fit to the full data.
    """
    moments = read_moments(replicates)
    status = _status_of_retained(description, moments)
    is_due_to_point_mass = point_masses.explains_status(description, replicates)
    status = np.where(is_due_to_point_mass, EnsembleStatus.PILED_UP, status)
    conditions: dict[int, Bools] = {
        EnsembleStatus.TWO_MODES: replicates["has_two_modes"] > 0,
        EnsembleStatus.PILED_UP: replicates["has_pile"] > 0,
    }
    return _Uncertainty(
        error=moments.std,
        ci_low=replicates["low_quantile"],
        ci_high=replicates["high_quantile"],
        bias=shift,
        status=update_status(status, conditions),
    )


def _error_of_error(error: Floats, replicates: ResultTable) -> Floats:
    """Return the standard error of ``error``, assuming that the replicates are independent.

    The variance of n values has the relative variance (kurtosis - (n - 3) / (n - 1)) / n. To first
    order, its square root has a quarter of that.
    """
    n = replicates["n"]
    relative_error = np.sqrt((replicates["kurtosis"] - (n - 3) / (n - 1)) / (4 * n))
    return np.where(error == 0, 0, error * relative_error)
