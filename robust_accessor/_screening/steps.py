"""The steps of the methods that give a result for each value, such as ``fence`` and ``mad_z``.

Each step reduces the samples to a table, transforms each value with its sample's entry in that
table, and has the container label the result. The step of ``describe`` is in ``summary.py``.
"""

from dataclasses import dataclass

from robust_accessor._adapters.interface import ResultKind, Step
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array
from robust_accessor._engine.batch import Operation
from robust_accessor._screening.batches import (
    add_unscreened_flags,
    apply_masks,
    find_bounds,
    outlier_masks,
    reduce_with_checks,
    transform_batches,
    with_column_min_spread,
)
from robust_accessor._screening.request import ScreeningContainer
from robust_accessor._screening.statistics.scores import Score
from robust_accessor._screening.statistics.trimming import Trim
from robust_accessor._screening.validation import OutlierCriteria


class _RemovalStep(Step[ScreeningContainer]):
    """A step that masks, clips or drops the values that are outside some bounds."""

    action: str
    result_kind = ResultKind.OBJECT

    @property
    def drops_rows(self) -> bool:
        return self.action == "drop"

    def _remove(
        self, data: ScreeningContainer, flag_operation: Operation, bounds: list[ResultTable]
    ) -> object:
        if self.action == "drop":
            return data.drop_flagged(outlier_masks(data, flag_operation, bounds))

        if self.action == "clip":
            values = transform_batches(data, Operation.CLIP, bounds)
        elif data.joint:
            masks = _joint_masks(data, flag_operation, bounds)
            values = apply_masks(data, Operation.MASK, masks)
        else:
            values = transform_batches(data, Operation.MASK, bounds)
        return data.with_values(self.action, values)


@dataclass(frozen=True)
class RemoveOutliers(_RemovalStep):
    """The step of ``fence``."""

    criteria: OutlierCriteria
    action: str

    def __call__(self, data: ScreeningContainer) -> object:
        bounds = find_bounds(data, self.criteria)
        return self._remove(data, self.criteria.flag_operation, bounds)


@dataclass(frozen=True)
class TrimTails(_RemovalStep):
    """The step of ``trim``."""

    trim: Trim
    action: str

    def __call__(self, data: ScreeningContainer) -> object:
        bounds = [batch.reduce(self.trim) for batch in data.batches]
        return self._remove(data, Operation.FLAG, bounds)


@dataclass(frozen=True)
class ScoreValues(Step[ScreeningContainer]):
    """The step of ``mad_z``."""

    score: Score
    result_kind = ResultKind.VALUES

    def __call__(self, data: ScreeningContainer) -> object:
        statistics = {
            position: with_column_min_spread(data, position, self.score)
            for position in range(len(data.batches))
        }
        tables = reduce_with_checks(data, statistics, check_masking_of=None)
        return data.label_values(transform_batches(data, Operation.SCORE, list(tables.values())))


@dataclass(frozen=True)
class FlagOutliers(Step[ScreeningContainer]):
    """The step of ``outliers``."""

    criteria: OutlierCriteria
    result_kind = ResultKind.VALUES

    def __call__(self, data: ScreeningContainer) -> object:
        bounds = find_bounds(data, self.criteria)
        return data.label_values(_flag_values(data, self.criteria.flag_operation, bounds))


@dataclass(frozen=True)
class ListOutliers(Step[ScreeningContainer]):
    """The step of ``outlier_table``."""

    criteria: OutlierCriteria
    result_kind = ResultKind.VALUES

    def __call__(self, data: ScreeningContainer) -> object:
        bounds = find_bounds(data, self.criteria)
        all_flags = _flag_values(data, self.criteria.flag_operation, bounds)
        # ``bounds`` also covers the auxiliary batches, whose values are not listed.
        flagged_values = [
            batch.list_flagged(flags, table, data.joint)
            for batch, flags, table in zip(data.batches, all_flags, bounds, strict=False)
        ]
        return data.outlier_table(flagged_values)


def _flag_values(
    data: ScreeningContainer, flag_operation: Operation, bounds: list[ResultTable]
) -> list[Array]:
    """Return the flags of each batch, with the full shape of its values."""
    if data.joint:
        return apply_masks(data, flag_operation, _joint_masks(data, flag_operation, bounds))
    return outlier_masks(data, flag_operation, bounds)


def _joint_masks(
    data: ScreeningContainer, flag_operation: Operation, bounds: list[ResultTable]
) -> list[Array]:
    """Return, for each batch, a mask of all the values that joint screening removes."""
    masks = outlier_masks(data, flag_operation, bounds)
    return add_unscreened_flags(data, flag_operation, masks, bounds)
