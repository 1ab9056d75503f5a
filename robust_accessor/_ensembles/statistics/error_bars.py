"""Turns the replicates of an ensemble into an estimate, its standard error and a status.

``ReplicateStats`` measures the replicates that screening has retained. ``ErrorBars`` then derives
the result from those measurements, without reading the data again.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, NamedTuple

import numpy as np
import scipy

from robust_accessor._core.tables import Fields, ResultTable, Schema
from robust_accessor._core.types import Bools, Floats, Numbers
from robust_accessor._engine.quantiles import quantiles_of
from robust_accessor._engine.samples import Samples, Weighted, all_moments, collapse_if_equal
from robust_accessor._ensembles.statistics import shapes
from robust_accessor._screening.statistics import fences
from robust_accessor._screening.statistics.describe import WEIGHTED_MOMENTS, read_moments
from robust_accessor._screening.statistics.fences import Status, update_status

KINDS = ("bootstrap", "jackknife")


class EnsembleStatus(IntEnum):
    """The statuses that ``error_bars`` has in addition to ``Status``. See ``docs/status.md``.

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

    The samples must come from ``Operation.ENCODE_REMOVED``, so that outliers are infinite and
    invalid replicates are NaN. The fields include all those of ``RetainedMoments``.
    """

    confidence: float
    check_shapes: bool
    schema: ClassVar[Schema] = WEIGHTED_MOMENTS.with_fields(
        "n_replicates",
        "n_outliers",
        "kurtosis",
        "low_quantile",
        "median",
        "high_quantile",
        "has_two_modes",
        "has_pile",
    )

    @property
    def ranks(self) -> int:
        """The number of ranks that a call asks for. See ``Statistic``."""
        n_grid_ranks = shapes.N_STEPS + 1 if self.check_shapes else 0
        n_quantiles = 3  # The median and the two ends of the interval.
        return n_quantiles + n_grid_ranks

    def __call__(self, samples: Samples) -> Fields:
        moments = all_moments(samples)
        kurtosis = samples.fourth_moment(moments.mean, moments.rms) / moments.n

        n = samples.count
        weight: Numbers = n
        if isinstance(samples, Weighted):
            # The tests of shape treat a weighted sample as one of its effective size.
            n = samples.effective_size.round().astype(np.int64)
            weight = samples.weight

        grid_ranks = shapes.grid_ranks(collapse_if_equal(n))
        needs_grid = self.check_shapes and (n >= shapes.MIN_COUNT).any()
        if not needs_grid:
            grid_ranks = grid_ranks[:0]  # Ask for no ranks.

        # One selection finds both the quantiles and the grid.
        levels = ((1 - self.confidence) / 2, 0.5, (1 + self.confidence) / 2)
        quantiles, grid, next_values = quantiles_of(samples).at_levels_and_ranks(levels, grid_ranks)
        low, median, high = quantiles
        if needs_grid:
            detected = shapes.detect_shapes(grid, next_values, n)
        else:
            detected = shapes.Shapes.none(n.size)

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
            "has_two_modes": detected.has_two_modes,
            "has_pile": detected.has_pile,
        }


class _Uncertainty(NamedTuple):
    """The results that a bootstrap and a jackknife compute differently."""

    error: Floats
    ci_low: Floats
    ci_high: Floats
    bias: Floats
    status: Numbers


@dataclass(frozen=True)
class ErrorBars:
    """Computes the fields of ``error_bars`` from other tables, through ``combine_tables``.

    The diagnostic ``is_constant`` marks the samples that have the status "zero_spread" because
    all their values are equal. Such a sample needs no warning.
    """

    kind: str
    #: The estimate: "mean", "median", or "full" for the fit to the full data.
    center: str
    confidence: float
    min_count: int
    schema: ClassVar[Schema] = SCHEMA.with_fields("is_constant")

    @property
    def is_bootstrap(self) -> bool:
        return self.kind == "bootstrap"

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
        shift = mean - full_estimate

        if self.is_bootstrap:
            result = _bootstrap(description, replicates, shift)
        else:
            result = self._jackknife(raw_stats, description, replicates, estimate, shift)

        status = result.status
        if full_fit is not None:
            # The negation also catches a bias or an error that is NaN.
            is_biased = ~(np.abs(result.bias) <= result.error)
            status = update_status(status, {EnsembleStatus.BIASED: is_biased})

        n_kept = replicates["n_values"]
        n_outliers = replicates["n_outliers"]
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
            "is_constant": (status == Status.ZERO_SPREAD) & has_one_value,
        }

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


def _bootstrap(description: ResultTable, replicates: ResultTable, shift: Floats) -> _Uncertainty:
    """Return the standard deviation of the replicates, with a percentile interval.

    ``shift`` is the mean of the replicates minus the fit to the full data.
    """
    moments = read_moments(replicates)
    conditions: dict[int, Bools] = {
        # Joint screening can leave almost nothing of a sample, while removing too few values for
        # the status "many_removed".
        Status.EMPTY: moments.n == 0,
        Status.TOO_FEW: moments.n < 2,
        EnsembleStatus.TWO_MODES: replicates["has_two_modes"] > 0,
        EnsembleStatus.PILED_UP: replicates["has_pile"] > 0,
    }
    return _Uncertainty(
        error=moments.std,
        ci_low=replicates["low_quantile"],
        ci_high=replicates["high_quantile"],
        bias=shift,
        status=update_status(description["status"], conditions),
    )


def _error_of_error(error: Floats, replicates: ResultTable) -> Floats:
    """Return the standard error of ``error``, assuming that the replicates are independent.

    The variance of n values has the relative variance (kurtosis - (n - 3) / (n - 1)) / n. To first
    order, its square root has a quarter of that.
    """
    n = replicates["n"]
    relative_error = np.sqrt((replicates["kurtosis"] - (n - 3) / (n - 1)) / (4 * n))
    return np.where(error == 0, 0, error * relative_error)
