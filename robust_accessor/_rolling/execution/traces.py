"""Extracts each series together with its moving fence, for plots."""

from typing import NamedTuple

import numpy as np

from robust_accessor._adapters.common.dtypes import is_duration
from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.batch import Batch
from robust_accessor._engine.missing import decode_missing
from robust_accessor._engine.windows import Timeline
from robust_accessor._rolling.execution.window_function import RollingFunction
from robust_accessor._rolling.operations import WindowOperation
from robust_accessor._rolling.statistics.moving import MovingStatistic


class Trace(NamedTuple):
    """One series and the bounds of its windows."""

    #: The rows of the user's object that form the series.
    rows: Ints
    values: Floats
    lower: Floats
    upper: Floats
    #: Whether the values and bounds are durations, in nanoseconds.
    is_duration: bool


def series_traces(batch: Batch, fence: MovingStatistic, timeline: Timeline) -> list[Trace]:
    """Return a trace for each slice of each group, group by group. Lazy values are computed."""
    has_durations = is_duration(batch.dtype)
    loaded = batch.in_memory()
    index = loaded.window_index(timeline)
    lower_function = RollingFunction(fence, WindowOperation.LOWER)
    upper_function = RollingFunction(fence, WindowOperation.UPPER)
    series_spreads = loaded.run_first_pass(lower_function, index)

    def floats_with_rows_last(array: Numbers) -> Floats:
        return np.moveaxis(np.asarray(array, np.float64), loaded.layout.reduced_axes[0], -1)

    def compute_bound(function: RollingFunction) -> Floats:
        bound = function(loaded, index, series_spreads, own_rows=None).values
        return floats_with_rows_last(decode_missing(bound))

    values = floats_with_rows_last(decode_missing(loaded.original_values, loaded.fill))
    lower = compute_bound(lower_function)
    upper = compute_bound(upper_function)

    # Splitting at the end of every group leaves an empty last part.
    rows_in_group_order = np.arange(values.shape[-1])[index.rows(0, index.size)]
    rows_by_group = np.split(rows_in_group_order, index.group_ends)[:-1]

    traces = []
    for rows in rows_by_group:
        for slice_position in np.ndindex(values.shape[:-1]):
            series = (*slice_position, rows)
            traces.append(Trace(rows, values[series], lower[series], upper[series], has_durations))
    return traces
