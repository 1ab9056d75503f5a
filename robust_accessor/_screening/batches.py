"""The building blocks of the screening steps: bounds and masks for all batches of a container.

A batch is identified by its *position* in ``data.batches + data.auxiliary``. A list of bounds has
an entry for every position. A list of masks or of values has none for the auxiliary batches,
because those are not part of the result.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TypeVar

from robust_accessor._core.tables import Fields, ResultTable
from robust_accessor._core.types import Array
from robust_accessor._engine.batch import BOUNDS, Operation
from robust_accessor._engine.combining import combine_tables
from robust_accessor._engine.diagnostics import Reporter
from robust_accessor._engine.samples import Statistic
from robust_accessor._screening import warnings
from robust_accessor._screening.request import ScreeningContainer
from robust_accessor._screening.statistics.checks import WithMaskingCheck, WithWeightCheck
from robust_accessor._screening.statistics.fences import Fence, FenceBounds, OpenBounds, open_bounds
from robust_accessor._screening.statistics.rules import RULES
from robust_accessor._screening.statistics.scores import Score
from robust_accessor._screening.validation import OutlierCriteria

FenceOrScore = TypeVar("FenceOrScore", Fence, Score)


def with_column_min_spread(
    data: ScreeningContainer, position: int, statistic: FenceOrScore
) -> FenceOrScore:
    """Return the fence or score with one batch's ``min_spread``, if that differs by column."""
    if not data.min_spread_by_column:
        return statistic
    return replace(statistic, min_spread=data.min_spread_by_column[position])


def reduce_with_checks(
    data: ScreeningContainer,
    statistics: Mapping[int, Statistic],
    check_masking_of: Fence | None,
    keep_values: bool = False,
) -> dict[int, ResultTable]:
    """Reduce some batches, each with its own statistic, and warn about masking and lost weights.

    ``statistics`` and the result are keyed by position. Only screened batches are checked.
    ``check_masking_of`` is the fence that the statistics compute, or None for no masking check.
    With ``keep_values``, the batches are reduced by ``Batch.reduce_and_keep``.
    """
    batches = data.batches + data.auxiliary
    fence = check_masking_of
    if fence and RULES[fence.rule].masking_k is None:
        fence = None  # This rule is not prone to masking.

    reporters: list[Reporter] = []
    if data.weighted:
        reporters.append(warnings.warn_if_no_weight)
    if fence:
        reporters.append(partial(warnings.warn_if_masked, fence, data.weighted))

    tables = {}
    for position, statistic in statistics.items():
        if data.is_screened[position]:
            if fence:
                statistic = WithMaskingCheck(statistic, fence)
            if data.weighted:
                statistic = WithWeightCheck(statistic)
        batch = batches[position]
        reduce = batch.reduce_and_keep if keep_values else batch.reduce
        tables[position] = reduce(statistic)

    checked = {position: tables[position] for position in tables if data.is_screened[position]}
    for reporter in reporters:
        checked = warnings.report_batches(data, checked, reporter)
    return tables | checked


def find_bounds(data: ScreeningContainer, criteria: OutlierCriteria) -> list[ResultTable]:
    """Return the bounds of every batch. A batch that is not screened gets open bounds."""
    if criteria.has_stored_fences:
        stored = zip(data.stored_bounds(), data.is_screened, strict=True)
        return [table if is_screened else open_bounds_like(table) for table, is_screened in stored]
    return compute_bounds(data, criteria.fence, range(len(data.is_screened)))


def compute_bounds(data: ScreeningContainer, fence: Fence, positions: range) -> list[ResultTable]:
    """Compute the bounds of some batches, and warn about the samples that are skipped."""
    statistics = {
        position: FenceBounds(with_column_min_spread(data, position, fence))
        for position in positions
        if data.is_screened[position]
    }
    tables = reduce_with_checks(data, statistics, check_masking_of=fence)
    reporter = partial(warnings.warn_if_skipped, fence, data.weighted)
    tables = warnings.report_batches(data, tables, reporter)

    batches = data.batches + data.auxiliary
    for position in positions:
        if not data.is_screened[position]:
            tables[position] = batches[position].reduce(OpenBounds())
    return [tables[position] for position in positions]


def open_bounds_like(table: ResultTable) -> ResultTable:
    """Return bounds that keep all finite values, for the samples of a table."""
    return combine_tables(_open_bounds_of_chunk, BOUNDS, table)


def _open_bounds_of_chunk(table: ResultTable) -> Fields:
    return open_bounds(table.sample_shape)


def transform_batches(
    data: ScreeningContainer, operation: Operation, tables: list[ResultTable]
) -> list[Array]:
    """Transform each batch with its table. Any tables of auxiliary batches are ignored."""
    pairs = zip(data.batches, tables, strict=False)
    return [batch.transform(operation, table) for batch, table in pairs]


def apply_masks(data: ScreeningContainer, operation: Operation, masks: list[Array]) -> list[Array]:
    """Apply an operation to each batch, given a mask of its outliers in place of bounds."""
    pairs = zip(data.batches, masks, strict=True)
    return [batch.apply_flags(operation, mask) for batch, mask in pairs]


def outlier_masks(
    data: ScreeningContainer, flag_operation: Operation, bounds: list[ResultTable]
) -> list[Array]:
    """Return, for each batch, a mask of the values that the screened batches remove.

    In joint screening a mask marks whole rows or replicates. It then has the length 1 along the
    axes that an outlier spreads over.
    """
    if data.joint:
        batches = zip(data.batches + data.auxiliary, bounds, data.is_screened, strict=True)
        flags = [
            batch.transform(flag_operation, table)
            for batch, table, is_screened in batches
            if is_screened
        ]
        return _keep_if_shared(data, flags, data.propagate_flags(flags))

    # Here a batch is unscreened only if ``fences=`` has no bounds for it, and then it loses
    # nothing. ``& False`` clears a mask whether it is lazy or in memory.
    masks = zip(transform_batches(data, flag_operation, bounds), data.is_screened, strict=True)
    return [mask if is_screened else mask & False for mask, is_screened in masks]


def _keep_if_shared(
    data: ScreeningContainer, flags: list[Array], masks: list[Array]
) -> list[Array]:
    """Keep the joint masks, if a chunk of a mask can depend on several chunks of the flags.

    With the option ``reread``, each of those chunks would otherwise read all the others again.
    """
    chunk_counts = {getattr(array, "npartitions", 1) for array in (*flags, *masks)}
    if len(flags) == len(masks) == len(chunk_counts) == 1:
        return masks
    return [batch.keep_flags(mask) for batch, mask in zip(data.batches, masks, strict=True)]


def add_unscreened_flags(
    data: ScreeningContainer,
    flag_operation: Operation,
    masks: list[Array],
    bounds: list[ResultTable],
) -> list[Array]:
    """Add to joint masks the infinite and invalid values of the batches that are not screened.

    Such a value is removed, but the rest of its row or replicate is kept.
    """
    batches = zip(data.batches, masks, bounds, data.is_screened, strict=False)
    return [
        mask if is_screened else mask | batch.transform(flag_operation, table)
        for batch, mask, table, is_screened in batches
    ]
