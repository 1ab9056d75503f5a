"""Applies a moving statistic and an operation to a batch in memory.

The values are viewed with the shape (outer, rows, inner). Windows run along the middle axis, and
``outer`` and ``inner`` are the flattened axes before and after it. The ``WindowIndex`` orders the
rows by group. A *position* counts along that order, so each window is a range of positions.

The array is divided into tasks, which run in threads. Each task does the following:

1. It copies its values, and any others that their windows reach, into a tile. The tile has a
   *tile row* for each pair of an outer and an inner index, and a column for each position. Unlike
   the engine's tiles, it holds several series in one tile row if there are groups.
2. It computes the statistic of every window. The value that a window belongs to is its *target*.
3. It applies the operation, and writes the results into the output.
4. It counts the unchecked values of each series. These counts, the *tally*, are used to warn.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.batch import BOUNDS, Operation
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.eager.warm_up import should_use_kernels
from robust_accessor._engine.eager.window_index import WindowIndex
from robust_accessor._engine.missing import as_durations, decode_missing, rounding_direction
from robust_accessor._engine.quantiles import Quantiles
from robust_accessor._engine.windows import WindowResult
from robust_accessor._rolling.execution.sliding import (
    SlidingQuantiles,
    SlidingSamples,
    numpy_windows,
)
from robust_accessor._rolling.operations import WindowOperation
from robust_accessor._rolling.statistics.interpolation import interpolation_bounds
from robust_accessor._rolling.statistics.moving import MovingStatistic, WindowStats, WindowTargets
from robust_accessor._rolling.statistics.tally import TALLY, tally_windows
from robust_accessor._screening.statistics.fences import Status

# These sizes are heuristics. The "windows" benchmark checks the speed that they give.

#: The number of values in a task. It keeps the temporary arrays of a fence in the CPU cache.
TASK_SIZE = 2**16
#: A task is at least this many windows long, because a kernel must first fill one window.
MIN_TASK_WINDOWS = 8
#: Series that are adjacent on the inner axis share cache lines, so a task reads this many together.
_SERIES_PER_CACHE_LINE = 8
#: The NumPy path copies every window. This many copied values count as one value when deciding
#: whether to use kernels.
_COPIES_PER_VALUE = 4


class _Task(NamedTuple):
    """The part of the array whose results one task computes."""

    outer: slice
    positions: slice
    inner: slice

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the task's tile before its first two axes are merged into rows."""
        return (
            self.outer.stop - self.outer.start,
            self.inner.stop - self.inner.start,
            self.positions.stop - self.positions.start,
        )


class _TaskWindows(NamedTuple):
    """The targets of a task and the statistics of their windows, as (tile rows, positions)."""

    #: In the dtype of the batch.
    original_values: Numbers
    #: As float64, with +inf for any value that is not finite.
    float_values: Floats
    stats: WindowStats


class RollingExecutor:
    """Runs one ``RollingFunction`` on one batch.

    ``series_spreads`` is the table from the first pass, if the statistic has one. ``counted_rows``
    marks the rows that the tally counts, or is None if it counts all rows. A lazy chunk excludes
    its halo in this way, because the neighbouring chunks count those rows.
    """

    def __init__(
        self,
        statistic: MovingStatistic,
        operation: WindowOperation,
        batch: EagerBatch,
        index: WindowIndex,
        series_spreads: ResultTable | None,
        counted_rows: Bools | None,
    ) -> None:
        self._statistic = statistic
        self._operation = operation
        self._batch = batch
        self._index = index
        self._counted_rows = counted_rows
        self._values = batch.layout.arrange(batch.original_values)

        #: Each field has the shape (outer, groups, inner).
        self._series_spreads: ResultTable | None = None
        if series_spreads is not None:
            packed = batch.layout.pack_table(series_spreads.array)
            self._series_spreads = ResultTable(series_spreads.schema, packed)

        self._max_width = index.max_width()
        numpy_cost = self._values.size * self._max_width // _COPIES_PER_VALUE
        self._uses_kernels = should_use_kernels("windows", numpy_cost)

    def run(self) -> WindowResult:
        """Return the result for each value, and the tally of each series."""
        shape = self._values.shape
        out = np.empty(shape, self._operation.result_dtype(self._values.dtype))
        # Only the entries of outliers are written. Memory pages without any are never touched,
        # and so take no memory.
        n_fences = BOUNDS.n_rows if self._operation.lists_outliers else 0
        fences = np.empty((n_fences, *shape))

        # Tasks write to separate parts of the output. They can share a series, so their counts
        # are added up here, in one thread.
        n_outer, _, n_inner = shape
        n_groups = self._index.group_ends.size
        tally = np.zeros((TALLY.n_rows, n_outer, n_groups, n_inner))
        tasks = list(self._split_into_tasks())
        run_task = partial(self._run_task, out, fences)
        for task, groups, counts in map_in_threads(run_task, tasks, self._batch.threads):
            tally[:, task.outer, groups, task.inner] += counts
        self._fill_rows_without_group(out)

        layout = self._batch.layout
        return WindowResult(
            layout.unpack(out),
            [layout.unpack(bound) for bound in fences],
            ResultTable(TALLY, layout.unpack_table(tally)),
        )

    def _split_into_tasks(self) -> Iterator[_Task]:
        """Yield tasks of about ``TASK_SIZE`` values that together cover the array."""
        n_outer, _, n_inner = self._values.shape
        n_positions = self._index.size
        if self._uses_kernels:
            task_size = TASK_SIZE
            min_length = MIN_TASK_WINDOWS * self._max_width
        else:
            # NumPy copies every window, so wider windows need smaller tasks. The copies of one
            # task hold up to 4 * TASK_SIZE values.
            task_size = max(4 * TASK_SIZE // self._max_width, 1)
            min_length = 1

        # Choose the length of a task first, and then take as many series as fit. Each max(..., 1)
        # allows for an empty array, or for a series that is longer than a task.
        n_adjacent = max(min(n_inner, _SERIES_PER_CACHE_LINE), 1)
        length = max(task_size // n_adjacent, min_length)
        actual_length = max(min(length, n_positions), 1)
        n_series = max(task_size // actual_length, 1)
        outer_step = max(n_series // max(n_inner, 1), 1)

        for outer in split_range(n_outer, outer_step):
            for positions in split_range(n_positions, length):
                for inner in split_range(n_inner, n_series):
                    yield _Task(slice(*outer), slice(*positions), slice(*inner))

    def _run_task(self, out: Numbers, fences: Floats, task: _Task) -> tuple[_Task, slice, Ints]:
        """Write the task's results to ``out``, and the fences of listed outliers to ``fences``.

        Return the task, the groups that it touches, and its part of their tally, which has the
        shape (fields, outer, groups, inner).
        """
        rows = self._index.rows(task.positions.start, task.positions.stop)
        windows = self._compute_windows(task)
        results = self._apply_operation(windows).reshape(task.shape)
        out[task.outer, rows, task.inner] = results.swapaxes(1, 2)
        if self._operation.lists_outliers:
            _record_fences(fences, task, rows, results, windows.stats.table)

        is_counted = windows.float_values < np.inf
        if self._counted_rows is not None:
            is_counted &= self._counted_rows[rows]
        groups, group_ends = self._index.groups_between(task.positions.start, task.positions.stop)
        counts = tally_windows(windows.stats, is_counted, group_ends)

        n_outer, n_inner, _ = task.shape
        counts = counts.reshape(TALLY.n_rows, n_outer, n_inner, -1)
        return task, groups, counts.swapaxes(2, 3)

    def _compute_windows(self, task: _Task) -> _TaskWindows:
        """Compute the statistic of the task's windows.

        There are three nested ranges of positions: the task's own, the targets whose windows are
        computed, and the tile, which holds every value in those windows.
        """
        index = self._index
        target_begin, target_end = self._target_range(task)
        start, stop = index.spans(np.arange(target_begin, target_end))
        tile_begin = int(start[0])
        tile_end = int(stop[-1])

        original = self._values[task.outer, index.rows(tile_begin, tile_end), task.inner]
        original = original.swapaxes(1, 2).reshape(-1, tile_end - tile_begin)
        tile = np.array(decode_missing(original, self._batch.fill), np.float64, order="C")
        np.copyto(tile, np.inf, where=~np.isfinite(tile))

        target_values = tile[:, target_begin - tile_begin : target_end - tile_begin]
        targets = self._make_targets(task, target_values, target_begin, target_end)
        windows = self._make_windows(tile, start - tile_begin, stop - tile_begin, targets)
        stats = self._statistic(windows, targets)

        if self._operation is WindowOperation.INTERPOLATE:
            times = index.times_between(target_begin, target_end)
            bounds = interpolation_bounds(
                targets.values, stats.table, start - target_begin, stop - target_begin, times
            )
            stats = stats._replace(table=bounds)

        def crop(array: Numbers) -> Numbers:
            """Split the last axis into (tile rows, targets), and keep the task's positions."""
            by_row = array.reshape(*array.shape[:-1], len(tile), -1)
            return by_row[..., _relative_to(task.positions, target_begin)]

        return _TaskWindows(
            original_values=original[:, _relative_to(task.positions, tile_begin)],
            float_values=crop(targets.values),
            stats=stats.map_arrays(crop),
        )

    def _target_range(self, task: _Task) -> tuple[int, int]:
        """Return the range of the positions whose windows the task needs.

        These are the task's own positions and, for interpolation, all positions in their windows.
        """
        if self._operation.depth == 1:
            return task.positions.start, task.positions.stop
        first_and_last = np.array([task.positions.start, task.positions.stop - 1])
        start, stop = self._index.spans(first_and_last)
        return int(start[0]), int(stop[-1])

    def _make_targets(self, task: _Task, values: Floats, begin: int, end: int) -> WindowTargets:
        """Flatten the values at the positions from ``begin`` to ``end``, and find their series."""
        # Each group within each row of the tile is one series.
        groups, group_ends = self._index.groups_between(begin, end)
        row_starts = np.arange(len(values)) * (end - begin)
        series_ends = np.add.outer(row_starts, group_ends).ravel()

        spreads = self._series_spreads
        if spreads is not None:
            in_tile_order = spreads.array[:, task.outer, groups, task.inner].swapaxes(2, 3)
            spreads = ResultTable(spreads.schema, in_tile_order.reshape(len(in_tile_order), -1))
        return WindowTargets(values.ravel(), series_ends, spreads)

    def _make_windows(
        self, tile: Floats, start: Ints, stop: Ints, targets: WindowTargets
    ) -> Quantiles:
        method = self._statistic.quantile_method
        if self._uses_kernels:
            return SlidingQuantiles(SlidingSamples(tile, start, stop, targets.values), method)
        return Quantiles(numpy_windows(tile, start, stop), method)

    def _apply_operation(self, windows: _TaskWindows) -> Numbers:
        """Return a result for each of a task's values, in the order of the tile."""
        operation = self._operation
        values = windows.original_values
        table = windows.stats.table

        if operation.transform is not None:
            # Treat each value as a sample of its own, so that it has its own entry in the table.
            batch = EagerBatch.of(values.reshape(1, -1), (0,), None, fill=self._batch.fill)
            parameters = ResultTable(table.schema, table.array.reshape(table.schema.n_rows, 1, -1))
            return batch.transform(operation.transform, parameters)

        if operation is WindowOperation.STATUS:
            status = windows.stats.status
            return np.full(values.shape, Status.OK, np.int8) if status is None else status

        field = operation.value
        dtype = operation.result_dtype(values.dtype)
        if dtype.kind == "m":
            return as_durations(table[field], dtype, rounding_direction(field))
        return table[field]

    def _fill_rows_without_group(self, out: Numbers) -> None:
        """Write the results of rows whose group key is missing. Such rows have no window."""
        n_rows = self._values.shape[1]
        if self._index.size == n_rows:
            return
        has_no_group = np.ones(n_rows, bool)
        has_no_group[self._index.order] = False

        if self._operation.transform in (Operation.MASK, Operation.CLIP):
            out[:, has_no_group] = self._values[:, has_no_group]
        elif self._operation is WindowOperation.STATUS:
            out[:, has_no_group] = Status.EMPTY
        elif out.dtype.kind == "b":
            out[:, has_no_group] = False
        elif out.dtype.kind == "m":
            out[:, has_no_group] = np.array("NaT", out.dtype)
        else:
            out[:, has_no_group] = np.nan


def _relative_to(positions: slice, origin: int) -> slice:
    return slice(positions.start - origin, positions.stop - origin)


def _record_fences(
    fences: Floats, task: _Task, rows: Ints | slice, flags: Bools, bounds: ResultTable
) -> None:
    """Copy the bounds of a task's flagged values to ``fences``, which is (2, outer, rows, inner).

    ``flags`` has the shape ``task.shape``, and ``rows`` are the rows at the task's positions.
    """
    outer, inner, position = np.nonzero(flags)
    _, n_inner, _ = task.shape
    flagged_bounds = bounds.array[:, outer * n_inner + inner, position]
    row = rows.start + position if isinstance(rows, slice) else rows[position]
    fences[:, task.outer.start + outer, row, task.inner.start + inner] = flagged_bounds
