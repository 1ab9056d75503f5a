"""The step of ``describe`` and ``sensitivity``, on which ``plot`` and ``error_bars`` also build.

Without joint screening, one statistic describes each sample. With joint screening, a sample also
loses values because of outliers in other samples, so there are three stages:

1. ``Summary.screen`` computes the raw statistics and the fences, and masks the outliers.
2. ``retained_moments`` measures the values that are not masked.
3. ``Summary.combine`` joins the two tables into a description.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from robust_accessor._adapters.interface import ExtraAxis, Step
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array
from robust_accessor._engine.batch import BOUNDS, Batch
from robust_accessor._engine.combining import combine_tables
from robust_accessor._engine.samples import Statistic
from robust_accessor._screening.batches import (
    compute_bounds,
    outlier_masks,
    reduce_with_checks,
    with_column_min_spread,
)
from robust_accessor._screening.request import ScreeningContainer
from robust_accessor._screening.statistics.describe import (
    SCHEMA,
    Describe,
    RawStats,
    RetainedMoments,
    select_fence,
    stack_fences,
    with_k_axis,
)
from robust_accessor._screening.statistics.fences import Fence
from robust_accessor._screening.statistics.rules import RULES
from robust_accessor._screening.validation import OpenSide, OutlierCriteria, validate_k


class ScreeningResult(NamedTuple):
    """What one fence does to each batch."""

    #: The tables of ``RawStats``.
    raw_stats: list[ResultTable]
    #: This list also covers the auxiliary batches.
    bounds: list[ResultTable]
    outlier_masks: list[Array]


class Descriptions(NamedTuple):
    """The table of ``describe`` for each batch."""

    tables: list[ResultTable]
    #: The outlier masks of a joint screening with a single fence. Otherwise None.
    joint_masks: list[Array] | None = None


@dataclass(frozen=True)
class Summary(Step[ScreeningContainer]):
    """Describes each sample, with one fence or with a fence for each of several k."""

    criteria: OutlierCriteria
    max_removed: float
    #: For ``sensitivity``: each of these replaces the k of the fence in turn.
    ks: tuple[float, ...] = ()
    #: The side that all of the ``ks`` leave open, if any.
    open_side: OpenSide = None

    def __call__(self, data: ScreeningContainer) -> object:
        tables = self.describe(data).tables
        if self.ks:
            return data.summary(with_k_axis(SCHEMA, len(self.ks)), tables, ExtraAxis("k", self.ks))
        return data.summary(SCHEMA, tables)

    def describe(self, data: ScreeningContainer) -> Descriptions:
        """Return the table of each batch, without labels. With ``ks``, the tables have a k axis."""
        if not data.joint:
            positions = range(len(data.batches))
            statistics = [self._describe_statistic(data, position) for position in positions]
            return Descriptions(self._reduce(data, statistics, check_masking=True))

        if not self.ks:
            (result,) = self.screen(data)
            return Descriptions(self._describe_retained(data, result), result.outlier_masks)

        tables_by_fence = [self._describe_retained(data, result) for result in self.screen(data)]
        tables_by_batch = zip(*tables_by_fence, strict=True)
        schema = with_k_axis(SCHEMA, len(self.ks))
        stack = partial(stack_fences, SCHEMA)
        return Descriptions([combine_tables(stack, schema, *tables) for tables in tables_by_batch])

    def screen(
        self, data: ScreeningContainer, check_masking: bool = True
    ) -> Iterator[ScreeningResult]:
        """Yield the result of each fence. The raw statistics of all fences are computed at once.

        A caller that removes no outliers has no use for the warning that ``check_masking`` gives.
        """
        n_batches = len(data.batches)
        statistics = [self._raw_statistic(data, position) for position in range(n_batches)]
        tables = self._reduce(data, statistics, check_masking, keep_values=True)
        auxiliary_positions = range(n_batches, len(data.is_screened))

        for fence_number, fence in enumerate(self._fences()):
            raw_stats = tables
            if self.ks:
                select = partial(select_fence, fence_number)
                schema = statistics[0].schema_of_one_fence
                raw_stats = [combine_tables(select, schema, table) for table in tables]

            bounds = [table.select(BOUNDS) for table in raw_stats]
            # No result shows the status of an auxiliary sample, so skipping one gives a warning.
            bounds += compute_bounds(data, fence, auxiliary_positions)
            masks = outlier_masks(data, self.criteria.flag_operation, bounds)
            yield ScreeningResult(raw_stats, bounds, masks)

    def combine(
        self, data: ScreeningContainer, position: int, raw_stats: ResultTable, retained: ResultTable
    ) -> ResultTable:
        """Describe one batch, from its raw statistics and the moments of its retained values."""
        statistic = self._describe_statistic(data, position)
        return combine_tables(statistic.combine, SCHEMA, raw_stats, retained)

    def _describe_retained(
        self, data: ScreeningContainer, result: ScreeningResult
    ) -> list[ResultTable]:
        tables = []
        for position, batch in enumerate(data.batches):
            retained = retained_moments(batch, result.outlier_masks[position], data.weighted)
            tables.append(self.combine(data, position, result.raw_stats[position], retained))
        return tables

    def _reduce(
        self,
        data: ScreeningContainer,
        statistics: Sequence[Statistic],
        check_masking: bool,
        keep_values: bool = False,
    ) -> list[ResultTable]:
        """Reduce each batch with its statistic. Masking is only checked for a single fence."""
        fence = self.criteria.fence if check_masking and not self.ks else None
        tables = reduce_with_checks(data, dict(enumerate(statistics)), fence, keep_values)
        return list(tables.values())

    def _fences(self) -> list[Fence]:
        fence = self.criteria.fence
        if not self.ks:
            return [fence]

        ks: Sequence[object] = self.ks
        if self.open_side == "lower":
            ks = [(None, k) for k in self.ks]
        elif self.open_side == "upper":
            ks = [(k, None) for k in self.ks]
        return [replace(fence, k=validate_k(fence.rule, k)) for k in ks]

    def _raw_statistic(self, data: ScreeningContainer, position: int) -> RawStats:
        fences = [with_column_min_spread(data, position, fence) for fence in self._fences()]
        if not data.is_screened[position]:
            fences = [fence.with_open_sides() for fence in fences]
        return RawStats(tuple(fences), data.weighted, has_k_axis=bool(self.ks))

    def _describe_statistic(self, data: ScreeningContainer, position: int) -> Describe:
        dtype = data.batches[position].dtype
        # A fence at quantiles removes a fixed fraction by design, so that is never too many.
        is_quantile_rule = RULES[self.criteria.fence.rule].k_is_fraction
        return Describe(
            self._raw_statistic(data, position),
            max_removed=np.inf if is_quantile_rule else self.max_removed,
            missing_is_outlier=self.criteria.missing_is_outlier,
            is_single_precision=dtype.kind == "f" and dtype.itemsize < 8,
        )


def retained_moments(batch: Batch, outlier_mask: Array, weighted: bool) -> ResultTable:
    """Return the moments of the finite values that are not under the mask."""
    # A boolean mask is a valid array of reasons, because True equals ``RemovalReason.OUTLIER``.
    return batch.reduce_retained(RetainedMoments(weighted), outlier_mask)
