"""The steps behind the methods of ``Ensemble``.

Each step holds the step of ``error_bars``, and lets that step screen the data. So the methods
cannot disagree about which replicates are removed.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np

from robust_accessor._adapters.common.dtypes import is_duration
from robust_accessor._adapters.common.times import durations_unsupported_error
from robust_accessor._adapters.interface import ResultKind, Step
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array
from robust_accessor._engine.batch import BOUNDS, Operation, RemovalReason
from robust_accessor._engine.combining import combine_tables
from robust_accessor._ensembles.request import EnsembleContainer
from robust_accessor._ensembles.statistics import covariance
from robust_accessor._ensembles.steps import FindErrorBars, ScreenedReplicates
from robust_accessor._screening.batches import add_unscreened_flags, apply_masks, open_bounds_like


@dataclass(frozen=True)
class EnsembleStep(Step[EnsembleContainer]):
    """The base of the steps. Its methods compute each result only once for a container."""

    error_bars_step: FindErrorBars

    def screened(self, data: EnsembleContainer) -> list[ScreenedReplicates]:
        return data.memo.get("screened", partial(self.error_bars_step.screen, data))

    def error_bar_tables(self, data: EnsembleContainer) -> list[ResultTable]:
        step = self.error_bars_step
        return data.memo.get("tables", lambda: step.summarise(data, self.screened(data)))

    def removed_masks(self, data: EnsembleContainer) -> list[Array]:
        """Return a mask of the removed replicates for each batch, which broadcasts against it."""
        if self.error_bars_step.removes_outliers:
            return [screened.is_flagged for screened in self.screened(data)]
        return [screened.is_invalid for screened in self.screened(data)]


class LabelErrorBars(EnsembleStep):
    """The step of ``Ensemble.error_bars``."""

    def __call__(self, data: EnsembleContainer) -> object:
        tables = self.error_bars_step.warn(data, self.error_bar_tables(data))
        # The user may change the result, which must not be a view of the remembered tables.
        copies = [ResultTable(table.schema, table.array.copy()) for table in tables]
        return self.error_bars_step.label(data, copies)


class MarkKept(EnsembleStep):
    """The step of ``Ensemble.kept``."""

    result_kind = ResultKind.VALUES

    def __call__(self, data: EnsembleContainer) -> object:
        return data.label_kept([~mask for mask in self.removed_masks(data)])


class ListRemoved(EnsembleStep):
    """The step of ``Ensemble.outlier_table``."""

    result_kind = ResultKind.VALUES

    def __call__(self, data: EnsembleContainer) -> object:
        bounds = [screened.raw_stats.select(BOUNDS) for screened in self.screened(data)]
        if not self.error_bars_step.removes_outliers:
            # A value beyond the fence is retained, so it must not be listed as low or high.
            bounds = [open_bounds_like(table) for table in bounds]

        masks = add_unscreened_flags(data, Operation.FLAG_MISSING, self.removed_masks(data), bounds)
        all_flags = apply_masks(data, Operation.FLAG_MISSING, masks)
        flagged_values = [
            batch.list_flagged(flags, table, joint=True)
            for batch, flags, table in zip(data.batches, all_flags, bounds, strict=True)
        ]
        return data.outlier_table(flagged_values)


@dataclass(frozen=True)
class FindCovariance(EnsembleStep):
    """The step of ``Ensemble.cov``. ``statistics/covariance.py`` explains the method."""

    #: For a DataArray, the dimension that lists the parameters.
    along: Hashable

    def __call__(self, data: EnsembleContainer) -> object:
        data.check_parameters(self.along)
        if any(is_duration(batch.dtype) for batch in data.batches):
            raise durations_unsupported_error("A covariance")

        tables = self.error_bars_step.warn(data, self.error_bar_tables(data))
        scales = [table.select(covariance.SCALES) for table in tables]
        # Replace removed values with NaN. The product is 0, which is KEPT, where a mask is False.
        retained = [
            batch.apply_flags(Operation.ENCODE_REMOVED, mask * np.int8(RemovalReason.INVALID))
            for batch, mask in zip(data.batches, self.removed_masks(data), strict=True)
        ]
        parameters = data.stack_parameters(retained, scales, self.along)

        # The error of a weighted mean sums w**2 * d**2 over the deviations d. The spread of
        # weighted replicates sums w * d**2.
        weight_power = 2 if self.error_bars_step.kind == "measurements" else 1
        n_parameters = parameters.table.sample_shape[-1]
        sums = parameters.batch.sum_over_chunks(
            partial(covariance.sum_products, weight_power),
            covariance.products_schema(n_parameters),
            parameters.table,
            parameters.weights,
        )
        schema = covariance.covariance_schema(n_parameters)
        table = combine_tables(covariance.covariance_from_products, schema, sums, parameters.table)
        return data.label_covariance(table, self.along)
