"""What each method of ``Rolling`` does with a container."""

from dataclasses import dataclass, replace
from functools import partial
from math import prod

import pandas as pd

from robust_accessor._adapters.interface import ResultKind, Step
from robust_accessor._core.panels import check_panel_count
from robust_accessor._core.sample_labels import sample_names
from robust_accessor._core.types import Array
from robust_accessor._engine.diagnostics import chunk_callback, report_diagnostics
from robust_accessor._rolling.execution.traces import Trace, series_traces
from robust_accessor._rolling.execution.window_function import RollingFunction
from robust_accessor._rolling.operations import WindowOperation
from robust_accessor._rolling.request import WindowContainer
from robust_accessor._rolling.statistics.moving import MovingFence, MovingScore, MovingStatistic
from robust_accessor._rolling.warnings import report_unchecked_values
from robust_accessor._screening.batches import with_column_min_spread
from robust_accessor._screening.statistics.fences import STATUSES


@dataclass(frozen=True)
class EvaluateWindows(Step[WindowContainer]):
    """Returns a flag, score, median or status for each value, labelled like the input."""

    statistic: MovingStatistic
    operation: WindowOperation
    result_kind = ResultKind.VALUES

    def __call__(self, data: WindowContainer) -> object:
        arrays = _apply_to_windows(data, self.statistic, self.operation)
        if self.operation is WindowOperation.STATUS:
            return data.label_codes(arrays, STATUSES)
        has_units = self.operation is WindowOperation.MEDIAN
        return data.label_values(arrays, units=has_units)


@dataclass(frozen=True)
class ListWindowOutliers(Step[WindowContainer]):
    """Returns a table with one row for each outlier."""

    statistic: MovingFence
    lists_missing: bool
    result_kind = ResultKind.VALUES

    def __call__(self, data: WindowContainer) -> object:
        if self.lists_missing:
            operation = WindowOperation.LIST_OUTLIERS_AND_MISSING
        else:
            operation = WindowOperation.LIST_OUTLIERS
        return data.outlier_table(_apply_to_windows(data, self.statistic, operation))


@dataclass(frozen=True)
class RemoveWindowOutliers(Step[WindowContainer]):
    """Returns the object with its outliers replaced. If the operation flags, rows are dropped."""

    statistic: MovingFence
    operation: WindowOperation
    result_kind = ResultKind.OBJECT

    @property
    def drops_rows(self) -> bool:
        return self.operation in (WindowOperation.FLAG, WindowOperation.FLAG_MISSING)

    def __call__(self, data: WindowContainer) -> object:
        arrays = _apply_to_windows(data, self.statistic, self.operation)
        if self.drops_rows:
            return data.drop_flagged(arrays)
        transform = self.operation.transform
        assert transform is not None
        return data.with_values(transform, arrays)


@dataclass(frozen=True)
class CollectTraces(Step[WindowContainer]):
    """Returns what a plot needs of each series: its name, its time labels and its ``Trace``.

    These are plain tuples, which a DataTree rebuilds with the node's path before the name.
    """

    statistic: MovingFence
    result_kind = ResultKind.VALUES
    computes_input = True

    def __call__(self, data: WindowContainer) -> list[tuple[str, pd.Index, Trace]]:
        labels_by_batch = [data.sample_labels(position) for position in range(len(data.batches))]
        n_series = sum(prod(map(len, labels)) for labels in labels_by_batch)
        check_panel_count(n_series)

        named_traces = []
        for position, batch in enumerate(data.batches):
            statistic = _with_min_spread(data, position, self.statistic)
            traces = series_traces(batch, statistic, data.timeline)
            names = sample_names(labels_by_batch[position])
            for name, trace in zip(names, traces, strict=True):
                named_traces.append((name, data.time_labels[trace.rows], trace))
        return named_traces


def _apply_to_windows(
    data: WindowContainer, statistic: MovingStatistic, operation: WindowOperation
) -> list[Array]:
    """Return the result of the operation for each batch, and warn of unchecked values."""
    # Only a fence skips values. A user who asks for the statuses sees those values anyway.
    reporter = None
    on_chunk = None
    if isinstance(statistic, MovingFence) and operation is not WindowOperation.STATUS:
        reporter = partial(report_unchecked_values, statistic.fence, data.timeline.window)
        on_chunk = chunk_callback(reporter)

    arrays = []
    tallies = []
    tally_positions = []
    for position, batch in enumerate(data.batches):
        function = RollingFunction(_with_min_spread(data, position, statistic), operation)
        array, tally = batch.map_overlap(function, data.timeline, on_chunk)
        arrays.append(array)
        # A lazy batch returns no tally, and calls on_chunk when it is computed.
        if tally is not None:
            tallies.append(tally)
            tally_positions.append(position)

    if reporter is not None:
        report_diagnostics(tallies, reporter, lambda i: data.sample_labels(tally_positions[i]))
    return arrays


def _with_min_spread(
    data: WindowContainer, position: int, statistic: MovingStatistic
) -> MovingStatistic:
    """Return the statistic with the ``min_spread`` of one batch, if that differs by column."""
    if isinstance(statistic, MovingFence):
        return replace(statistic, fence=with_column_min_spread(data, position, statistic.fence))
    if isinstance(statistic, MovingScore):
        return replace(statistic, score=with_column_min_spread(data, position, statistic.score))
    return statistic
