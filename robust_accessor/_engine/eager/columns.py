"""Aligned columns in memory, worked a tile of whole samples at a time."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.batch import Groups, flat_codes
from robust_accessor._engine.diagnostics import OnChunk
from robust_accessor._engine.eager.eager_batch import ROWS, WHOLE_TILE, check_results
from robust_accessor._engine.eager.grouping import Grouping
from robust_accessor._engine.eager.numpy_only import NumpyGrouping
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.eager.warm_up import should_use_kernels
from robust_accessor._engine.legacy import accepts_legacy
from robust_accessor._engine.missing import decode_missing, masked_to_nan
from robust_accessor._engine.samples import (
    AnyStatistic,
    MultiColumnStatistic,
    RowFunction,
    WholeSampleStatistic,
)
from robust_accessor._engine.tiles import read_only


class ColumnTask(NamedTuple):
    """Some samples. Those of groups are padded to the same number of rows."""

    slices: Ints
    groups: Ints
    at: tuple[slice, slice] | tuple[Ints, Ints]  # into a column, giving (samples, rows)
    real: Bools | None  # the places that are no padding

    def take(self, column: Numbers) -> Numbers:
        """``column[at]``, with no look-up along an axis on which it does not vary."""
        rows = self.at[1]
        if isinstance(rows, slice) or (len(column) > 1 and column.strides[0]):
            return column[self.at]
        if column.size and column.strides == (0, 0):
            return np.broadcast_to(column[0, 0], rows.shape)
        # take is the faster, but would first copy all of a column that is not in one piece.
        flags = column[0].flags
        return column[0].take(rows) if flags.contiguous and flags.aligned else column[0][rows]

    def tiles(self, columns: Sequence[Numbers]) -> Floats:
        """(columns, samples, rows), with +inf for no value."""
        parts = [self.take(column) for column in columns]
        tiles = np.empty((len(parts), *parts[0].shape))
        for tile, part in zip(tiles, parts, strict=True):
            tile[:] = self._microseconds(part) if part.dtype.kind == "M" else part
        absent = ~np.isfinite(tiles)
        np.copyto(tiles, np.inf, where=absent if self.real is None else absent | ~self.real)
        return tiles if tiles.shape[2] else np.full((*tiles.shape[:2], 1), np.inf)

    def _microseconds(self, dates: Numbers) -> Floats:
        """The first is subtracted in integers, since floats cannot hold a date's every digit."""
        ticks, known = dates.view(np.int64), ~np.isnat(dates)
        if self.real is not None:
            known &= self.real
        first = ticks.min(axis=1, keepdims=True, initial=np.iinfo(np.int64).max, where=known)
        since = (ticks - first).view(np.uint64)
        tick = float(np.ones((), dates.dtype.str.lower()) / np.timedelta64(1, "us"))
        return np.where(known, since / round(1 / tick) if tick < 1 else since * tick, np.nan)


class EagerColumns:
    """``Columns``, each with all the axes, of which those of length 1 broadcast."""

    def __init__(
        self,
        columns: Sequence[Numbers],
        pooled: tuple[int, ...],
        groups: Groups | None,
        threads: int = 1,
    ) -> None:
        self.columns = [decode_missing(masked_to_nan(column)) for column in columns]
        shape = np.broadcast_shapes(*{column.shape for column in self.columns})
        kept = [axis for axis in range(len(shape)) if axis not in pooled]
        self._axes, self.threads = [*kept, *pooled], threads
        self._kept, self._pooled = (tuple(shape[axis] for axis in a) for a in (kept, pooled))
        self.n_slices, self.n_rows = prod(self._kept), prod(self._pooled)
        self.codes = None if groups is None else read_only(flat_codes(groups.codes, self._pooled))
        self.n_groups = 1 if groups is None else groups.count

    def _flat(self, column: Numbers) -> Numbers:
        """As (slices, rows). One that is the same in every slice is not copied for each."""
        column = column.transpose(self._axes)
        if column.shape != self._kept + self._pooled:
            own = column.shape[: len(self._kept)]
            column = np.broadcast_to(column, own + self._pooled).reshape(*own, self.n_rows)
            column = np.broadcast_to(column, (*self._kept, self.n_rows))
        return column.reshape(self.n_slices, self.n_rows)

    def tasks(self, rows: int, samples: int = 2**62) -> Iterator[ColumnTask]:
        """Each has about so many ``rows`` in all, and at most so many ``samples``."""

        def steps(count: int, width: int) -> list[tuple[int, int]]:
            return split_range(count, max(1, min(samples, rows // max(1, width))))

        if self.codes is None:
            for span in steps(self.n_slices, self.n_rows):
                slices = np.arange(*span)
                yield ColumnTask(slices, np.zeros_like(slices), (slice(*span), slice(None)), None)
            return
        kind = Grouping if should_use_kernels("columns", self.n_rows) else NumpyGrouping
        grouping = kind.of(self.codes, self.n_groups, self.threads)
        order = grouping.rows()
        for members, width in grouping.classes():
            for span in steps(self.n_slices * members.size, width):
                slices, places = np.divmod(np.arange(*span), members.size)
                groups = members[places]
                real = np.arange(width) < grouping.size[groups, np.newaxis]
                taken = order.take((grouping.start[groups, np.newaxis] + np.arange(width)) * real)
                index = np.broadcast_to(slices[:, np.newaxis], taken.shape), taken
                yield ColumnTask(slices, groups, index, real)

    def flat_columns(self) -> list[Numbers]:
        """Return each column with the shape (slices, rows), which a ``ColumnTask`` indexes."""
        return [self._flat(column) for column in self.columns]

    def n_copied_columns(self) -> int:
        """Count the columns that vary along only some of the other axes, and must be copied."""
        other_axes = self._axes[: len(self._kept)]
        sizes = [prod(column.shape[axis] for axis in other_axes) for column in self.columns]
        return sum(1 < size < self.n_slices for size in sizes)

    def new_table(self, schema: Schema) -> Floats:
        """Return an empty array of the shape (schema.n_rows, groups, slices)."""
        check_results(schema.n_rows, self.n_groups * self.n_slices)
        return np.empty((schema.n_rows, self.n_groups, self.n_slices))

    @accepts_legacy
    def reduce(self, statistic: AnyStatistic) -> ResultTable:
        if isinstance(statistic, MultiColumnStatistic):
            table = statistic.reduce(self)
        else:
            assert isinstance(statistic, WholeSampleStatistic)
            table = self.new_table(statistic.schema)
            self._compare(statistic, table)
        return ResultTable(statistic.schema, table.reshape(*table.shape[:2], *self._kept))

    def _compare(self, statistic: WholeSampleStatistic, table: Floats) -> None:
        columns = list(map(self._flat, self.columns))

        def run(task: ColumnTask) -> None:
            for out, field in zip(
                table, statistic.schema.iter_rows(statistic(*task.tiles(columns))), strict=True
            ):
                out[task.groups, task.slices] = field

        map_in_threads(run, list(self.tasks(WHOLE_TILE, ROWS)), self.threads)

    def map_rows(
        self, function: RowFunction, on_chunk: OnChunk | None = None
    ) -> tuple[ResultTable, ResultTable]:
        table, diagnostics = function.map_rows(self)
        table = table.reshape(len(table), *self._kept, *self._pooled)
        table = table.transpose(0, *np.argsort(self._axes) + 1)
        by_sample = diagnostics.array.reshape(*diagnostics.array.shape[:2], *self._kept)
        return ResultTable(function.row_schema, table), ResultTable(diagnostics.schema, by_sample)
