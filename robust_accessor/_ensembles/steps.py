"""The step of ``error_bars``, which has two stages.

1. ``screen_replicates`` finds the replicates that are invalid, and those that are outliers.
2. ``FindErrorBars`` measures the retained replicates, and computes the error bars from them.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from robust_accessor._adapters.interface import Step
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array
from robust_accessor._engine.batch import Operation, RemovalReason
from robust_accessor._engine.combining import combine_tables
from robust_accessor._engine.diagnostics import Diagnostics
from robust_accessor._ensembles.fence_losses import count_fence_losses
from robust_accessor._ensembles.statistics.error_bars import SCHEMA, ErrorBars, ReplicateStats
from robust_accessor._ensembles.warnings import StatusReporter
from robust_accessor._screening.batches import open_bounds_like, outlier_masks
from robust_accessor._screening.request import ScreeningContainer
from robust_accessor._screening.statistics.fences import Status
from robust_accessor._screening.summary import Summary, retained_moments
from robust_accessor._screening.warnings import report_batches


class ScreenedReplicates(NamedTuple):
    """The result of screening one batch. The masks broadcast against the batch's values."""

    raw_stats: ResultTable
    #: The replicates that ``valid=`` rejects, or that have a screened value that is not finite.
    is_invalid: Array
    #: The invalid replicates, and those that have a screened value beyond its fence.
    is_flagged: Array


def screen_replicates(
    data: ScreeningContainer, summary: Summary, removes_outliers: bool
) -> list[ScreenedReplicates]:
    """Compute the fences, and mark the invalid and the outlying replicates of each batch."""
    # ``screen`` yields a result for each fence, and an ensemble has only one fence.
    (result,) = summary.screen(data, check_masking=removes_outliers)
    # Open bounds flag only the values that are invalid or not finite.
    open_bounds = [open_bounds_like(table) for table in result.bounds]
    invalid_masks = outlier_masks(data, Operation.FLAG_MISSING, open_bounds)

    parts = zip(result.raw_stats, invalid_masks, result.outlier_masks, strict=True)
    return [ScreenedReplicates(*part) for part in parts]


def removal_reasons(screened: ScreenedReplicates, removes_outliers: bool) -> Array:
    """Return the ``RemovalReason`` of each replicate, for ``Batch.reduce_retained``."""
    # The masks can be as large as the data, and multiplying is faster than ``np.where``. It leaves
    # 0, which is KEPT, where a mask is False.
    reasons = screened.is_invalid * np.int8(RemovalReason.INVALID)
    if removes_outliers:
        # An invalid replicate is flagged too. INVALID is the greater code, so it wins.
        reasons = np.maximum(reasons, screened.is_flagged * np.int8(RemovalReason.OUTLIER))
    return reasons


def _is_one_chunk(data: ScreeningContainer, tables: list[ResultTable]) -> bool:
    """Return whether the results are lazy, and a reporter sees all screened samples at once."""
    if data.auxiliary or data.bundles.is_bundle(0):
        return False
    return len(tables) == 1 and tables[0].is_lazy and tables[0].array.npartitions == 1


@dataclass(frozen=True)
class FindErrorBars(Step[ScreeningContainer]):
    """Screens the replicates, and summarises those that are retained.

    Outliers are removed from a bootstrap and from measurements. A jackknife needs every replicate,
    so its fence only serves to find the status. The fence of a posterior has infinite bounds.
    """

    #: Computes the fences, and the fields of ``describe``.
    summary: Summary
    error_bars: ErrorBars
    attrs: dict[str, Any]
    #: Whether an outlier in one group can remove values of another group, as with ``joint_by``.
    replicates_span_groups: bool = False

    @property
    def kind(self) -> str:
        return self.error_bars.kind

    @property
    def removes_outliers(self) -> bool:
        return self.kind in ("bootstrap", "measurements")

    def __call__(self, data: ScreeningContainer) -> object:
        tables = self.summarise(data, self.screen(data))
        tables = self.warn(data, tables)
        return self.label(data, tables)

    def screen(self, data: ScreeningContainer) -> list[ScreenedReplicates]:
        return screen_replicates(data, self.summary, self.removes_outliers)

    def summarise(
        self, data: ScreeningContainer, all_screened: list[ScreenedReplicates]
    ) -> list[ResultTable]:
        """Return the error bars of each batch, with their diagnostics."""
        full_fits = data.full_fits() if self.error_bars.center == "full" else None
        tables = []
        for position, screened in enumerate(all_screened):
            full_fit = None if full_fits is None else full_fits[position]
            tables.append(self._summarise_batch(data, position, screened, full_fit))
        return tables

    def warn(self, data: ScreeningContainer, tables: list[ResultTable]) -> list[ResultTable]:
        """Warn about the samples that are not "ok".

        Use the tables that are returned: a lazy table warns only if that version is computed.
        """
        reporter = StatusReporter(
            kind=self.kind,
            min_count=self.error_bars.min_count,
            max_removed=self.summary.max_removed,
            weighted=data.weighted,
            joint=data.joint,
            replicates_span_groups=self.replicates_span_groups,
            is_one_chunk=_is_one_chunk(data, tables),
            fence_losses=self._fence_losses(data, tables),
        )
        return list(report_batches(data, dict(enumerate(tables)), reporter).values())

    def label(self, data: ScreeningContainer, tables: list[ResultTable]) -> object:
        return data.summary(replace(SCHEMA, attrs=self.attrs), tables)

    def _fence_losses(
        self, data: ScreeningContainer, tables: list[ResultTable]
    ) -> Diagnostics | None:
        """Count what each fence removes by itself, if that is needed for a warning."""
        if not (data.joint and self.removes_outliers) or any(table.is_lazy for table in tables):
            return None
        if not any((table["status"] == Status.MANY_REMOVED).any() for table in tables):
            return None
        return count_fence_losses(data, self.summary.criteria.fence)

    def _summarise_batch(
        self,
        data: ScreeningContainer,
        position: int,
        screened: ScreenedReplicates,
        full_fit: ResultTable | None,
    ) -> ResultTable:
        """Return the error bars of one batch."""
        batch = data.batches[position]
        statistic = ReplicateStats(self.kind, self.error_bars.confidence)
        reasons = removal_reasons(screened, self.removes_outliers)
        replicates = batch.reduce_retained(statistic, reasons)

        if self.kind == "jackknife":
            # A jackknife retains its outliers, but ``describe`` needs the moments without them.
            inside_fence = retained_moments(batch, screened.is_flagged, data.weighted)
        else:
            inside_fence = replicates
        description = self.summary.combine(data, position, screened.raw_stats, inside_fence)

        inputs = [screened.raw_stats, description, replicates]
        if full_fit is not None:
            inputs.append(full_fit)
        return combine_tables(self.error_bars, self.error_bars.schema, *inputs)
