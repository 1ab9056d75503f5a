"""``EagerColumns``, the ``Columns`` of several aligned arrays in memory.

Statistics of several columns, such as a correlation or a regression, need whole samples. Each
column is viewed as (slices, rows), and the samples are bundled into ``ColumnTask`` objects. A task
is an index that takes the same samples from any column. So the columns are never arranged by group
as a whole, as the values of a batch are.
"""

from collections.abc import Iterator, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.batch import Groups, flat_codes
from robust_accessor._engine.diagnostics import OnChunk
from robust_accessor._engine.eager import thresholds
from robust_accessor._engine.eager.grouping import Grouping
from robust_accessor._engine.eager.numpy_only import NumpyGrouping
from robust_accessor._engine.eager.reduce import check_table_size
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.eager.warm_up import should_use_kernels
from robust_accessor._engine.missing import decode_missing, masked_to_nan
from robust_accessor._engine.samples import (
    AnyStatistic,
    MultiColumnStatistic,
    RowFunction,
    WholeSampleStatistic,
)
from robust_accessor._engine.tiles import read_only

_UNLIMITED = 2**62


class ColumnTask(NamedTuple):
    """Some whole samples. Groups of different sizes are padded to the same number of rows.

    In the shapes here, "rows" are the rows of the user's data. They run along the last axis.
    """

    #: The slice of each sample.
    slices: Ints
    #: The group of each sample, or 0 if there are no groups.
    groups: Ints
    #: An index into a column of the shape (slices, rows), which gives (samples, rows).
    index_pair: tuple[slice, slice] | tuple[Ints, Ints]
    #: (samples, rows): True for a row of the data, and False for padding. None without groups.
    is_real: Bools | None

    def take(self, column: Numbers) -> Numbers:
        """Return ``column[self.index_pair]``, without indexing an axis that only broadcasts."""
        _, rows = self.index_pair
        varies_by_slice = len(column) > 1 and column.strides[0] != 0
        if isinstance(rows, slice) or varies_by_slice:
            return column[self.index_pair]

        is_constant = column.size > 0 and column.strides == (0, 0)
        if is_constant:
            return np.broadcast_to(column[0, 0], rows.shape)

        # ``take`` is faster than indexing, but it would first copy an array that is not contiguous.
        first_slice = column[0]
        if first_slice.flags.contiguous and first_slice.flags.aligned:
            return first_slice.take(rows)
        return first_slice[rows]

    def tiles(self, columns: Sequence[Numbers]) -> Floats:
        """Return the samples as (columns, samples, rows), with +inf where there is no value."""
        parts = [self.take(column) for column in columns]
        n_samples, n_rows = parts[0].shape
        if n_rows == 0:
            # Even a tile of empty samples has one column.
            return np.full((len(parts), n_samples, 1), np.inf)

        tiles = np.empty((len(parts), n_samples, n_rows))
        for tile, part in zip(tiles, parts, strict=True):
            is_date = part.dtype.kind == "M"
            tile[:] = self._microseconds_since_start(part) if is_date else part

        has_no_value = ~np.isfinite(tiles)
        if self.is_real is not None:
            has_no_value |= ~self.is_real
        np.copyto(tiles, np.inf, where=has_no_value)
        return tiles

    def _microseconds_since_start(self, dates: Numbers) -> Floats:
        """Convert (samples, rows) dates to the time since each sample's earliest date, or NaN."""
        is_known = ~np.isnat(dates)
        if self.is_real is not None:
            is_known &= self.is_real

        # Subtract in integers, because a float cannot hold every digit of a date. The difference
        # can overflow an int64, but is correct when it is read as unsigned.
        ticks = dates.view(np.int64)
        earliest = ticks.min(axis=1, keepdims=True, initial=np.iinfo(np.int64).max, where=is_known)
        elapsed_ticks = (ticks - earliest).view(np.uint64)

        # In lower case, a date's dtype such as "M8[s]" names the duration of the same unit.
        one_tick = np.ones((), dates.dtype.str.lower())
        microseconds_per_tick = float(one_tick / np.timedelta64(1, "us"))
        if microseconds_per_tick < 1:
            # Divide by a whole number, because a factor such as 0.001 is not exact as a float.
            microseconds = elapsed_ticks / round(1 / microseconds_per_tick)
        else:
            microseconds = elapsed_ticks * microseconds_per_tick
        return np.where(is_known, microseconds, np.nan)


class EagerColumns:
    """The samples of several NumPy arrays. ``Columns`` documents ``reduce`` and ``map_rows``.

    Every array has all the axes, and an axis of length 1 broadcasts. The other public methods are
    for a ``MultiColumnStatistic``, which divides up its work itself.
    """

    def __init__(
        self,
        columns: Sequence[Numbers],
        reduced_axes: tuple[int, ...],
        groups: Groups | None,
        threads: int = 1,
    ) -> None:
        self.columns = [decode_missing(masked_to_nan(column)) for column in columns]
        self.threads = threads

        shape = np.broadcast_shapes(*{column.shape for column in self.columns})
        self._other_axes = [axis for axis in range(len(shape)) if axis not in reduced_axes]
        self._axis_order = [*self._other_axes, *reduced_axes]
        self._other_shape = tuple(shape[axis] for axis in self._other_axes)
        self._reduced_shape = tuple(shape[axis] for axis in reduced_axes)
        self.n_slices = prod(self._other_shape)
        self.n_rows = prod(self._reduced_shape)

        self.n_groups = 1 if groups is None else groups.count
        self.codes: Ints | None = None
        if groups is not None:
            self.codes = read_only(flat_codes(groups.codes, self._reduced_shape))

    def reduce(self, statistic: AnyStatistic) -> ResultTable:
        if isinstance(statistic, MultiColumnStatistic):
            table = statistic.reduce(self)
        else:
            assert isinstance(statistic, WholeSampleStatistic)
            table = self._reduce_tiles(statistic)
        return ResultTable(statistic.schema, self._unflatten_slices(table))

    def map_rows(
        self, function: RowFunction, on_chunk: OnChunk | None = None
    ) -> tuple[ResultTable, ResultTable]:
        results, diagnostics = function.map_rows(self)

        # Restore the axes of the columns, after the first axis, which holds the fields.
        results = results.reshape(len(results), *self._other_shape, *self._reduced_shape)
        results = results.transpose(0, *(np.argsort(self._axis_order) + 1))

        diagnostics = ResultTable(diagnostics.schema, self._unflatten_slices(diagnostics.array))
        return ResultTable(function.row_schema, results), diagnostics

    def flat_columns(self) -> list[Numbers]:
        """Return each column with the shape (slices, rows), which a ``ColumnTask`` indexes."""
        return [self._flatten(column) for column in self.columns]

    def n_copied_columns(self) -> int:
        """Count the columns that vary along only some of the other axes, and must be copied."""
        sizes = [prod(column.shape[axis] for axis in self._other_axes) for column in self.columns]
        return sum(1 < size < self.n_slices for size in sizes)

    def new_table(self, schema: Schema) -> Floats:
        """Return an empty array of the shape (schema.n_rows, groups, slices)."""
        check_table_size(schema.n_rows, self.n_groups * self.n_slices)
        return np.empty((schema.n_rows, self.n_groups, self.n_slices))

    def tasks(self, max_rows: int, max_samples: int = _UNLIMITED) -> Iterator[ColumnTask]:
        """Bundle all samples into tasks.

        A task has at most ``max_samples`` samples, which together have at most ``max_rows`` rows.
        A sample that is longer than that gets a task to itself.
        """

        def split_samples(n_samples: int, width: int) -> list[tuple[int, int]]:
            samples_per_task = min(max_samples, max_rows // max(1, width))
            return split_range(n_samples, max(1, samples_per_task))

        if self.codes is None:
            for begin, end in split_samples(self.n_slices, self.n_rows):
                slices = np.arange(begin, end)
                index = (slice(begin, end), slice(None))
                yield ColumnTask(slices, np.zeros_like(slices), index, None)
            return

        grouping_class = Grouping if should_use_kernels("columns", self.n_rows) else NumpyGrouping
        grouping = grouping_class.from_codes(self.codes, self.n_groups, self.threads)
        original_rows = grouping.original_rows()
        for groups, width in grouping.size_classes():
            for begin, end in split_samples(self.n_slices * groups.size, width):
                slices, group_indices = np.divmod(np.arange(begin, end), groups.size)
                yield _grouped_task(grouping, original_rows, slices, groups[group_indices], width)

    def _reduce_tiles(self, statistic: WholeSampleStatistic) -> Floats:
        """Call the statistic on a tile of each column, and return a table as from ``new_table``."""
        schema = statistic.schema
        table = self.new_table(schema)
        columns = self.flat_columns()

        def run_task(task: ColumnTask) -> None:
            fields = statistic(*task.tiles(columns))
            for table_row, results in zip(table, schema.iter_rows(fields), strict=True):
                table_row[task.groups, task.slices] = results

        tasks = self.tasks(thresholds.WHOLE_SAMPLE_TILE_VALUES, thresholds.MAX_TILE_SAMPLES)
        map_in_threads(run_task, list(tasks), self.threads)
        return table

    def _flatten(self, column: Numbers) -> Numbers:
        """Return a column as (slices, rows)."""
        column = column.transpose(self._axis_order)
        if column.shape != self._other_shape + self._reduced_shape:
            # Flattening the rows may copy them. Do that before broadcasting over the slices, so
            # that a column that is the same in every slice is not copied for each slice.
            unbroadcast_shape = column.shape[: len(self._other_shape)]
            column = np.broadcast_to(column, unbroadcast_shape + self._reduced_shape)
            column = column.reshape(*unbroadcast_shape, self.n_rows)
            column = np.broadcast_to(column, (*self._other_shape, self.n_rows))
        return column.reshape(self.n_slices, self.n_rows)

    def _unflatten_slices(self, table: Floats) -> Floats:
        """Convert (fields, groups, slices) to (fields, groups, *other axes)."""
        return table.reshape(*table.shape[:2], *self._other_shape)


def _grouped_task(
    grouping: Grouping, original_rows: Ints, slices: Ints, groups: Ints, width: int
) -> ColumnTask:
    """Return the task of the samples with these slices and groups, padded to ``width`` rows."""
    offsets = np.arange(width)
    is_real = offsets < grouping.sizes[groups, np.newaxis]
    # Multiplying by the mask points the padding at row 0, which exists. It is faster than np.where.
    rows = original_rows.take((grouping.starts[groups, np.newaxis] + offsets) * is_real)
    index = (np.broadcast_to(slices[:, np.newaxis], rows.shape), rows)
    return ColumnTask(slices, groups, index, is_real)
