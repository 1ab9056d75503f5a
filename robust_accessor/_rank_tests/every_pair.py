"""Correlates every two of some columns."""

from dataclasses import dataclass
from functools import partial
from math import comb

import numpy as np

from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Array, Floats, Ints, is_lazy
from robust_accessor._engine.batch import Columns
from robust_accessor._engine.eager.columns import ColumnTask, EagerColumns
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.samples import AnyStatistic, MultiColumnStatistic
from robust_accessor._rank_tests.statistics.correlation import Correlation


@dataclass(frozen=True)
class EveryPair(MultiColumnStatistic):
    """A table has all the ``pairs`` for one of the correlation's fields after another."""

    correlation: Correlation
    columns: int
    diagonal: bool  # Each column is paired with itself too.

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        return np.triu_indices(self.columns, 0 if self.diagonal else 1)

    @property
    def schema(self) -> Schema:
        n_rows = self.correlation.fields * comb(self.columns + self.diagonal, 2)
        return Schema(("legacy",), lengths={"legacy": n_rows})

    def reduce(self, columns: EagerColumns) -> Floats:
        table = columns.new_table(self.schema)
        _correlate(columns, self, table)
        return table


@dataclass(frozen=True)
class PairsOf:
    """Every two of so many columns as samples: along a last axis of the table, or as a square."""

    columns: Columns
    count: int
    square: bool

    def reduce(self, statistic: AnyStatistic) -> Array:
        assert isinstance(statistic, Correlation)
        every = EveryPair(statistic, self.count, diagonal=self.square)
        table, unfold = self.columns.reduce(every).array, partial(_unfolded, every)
        if not is_lazy(table):
            return unfold(table)
        more = [(self.count,)] * 2 if self.square else [(every.schema.n_rows // statistic.fields,)]
        chunks = (statistic.fields,), *table.chunks[1:], *more
        new, meta = list(range(table.ndim, len(chunks))), np.empty((0,) * len(chunks))
        return table.map_blocks(unfold, new_axis=new, chunks=chunks, meta=meta)


def _unfolded(every: EveryPair, table: Floats) -> Floats:
    fields = every.correlation.fields
    table = np.moveaxis(table.reshape(fields, len(table) // fields, *table.shape[1:]), 1, -1)
    if not every.diagonal:
        return table
    numbers, pairs = np.empty((every.columns, every.columns), np.int64), every.pairs
    numbers[pairs] = numbers.T[pairs] = np.arange(table.shape[-1])
    return table[..., numbers]


#: Values of all columns in a tile, unless one sample has more.
_PAIRS_TILE = 250_000
#: The most pairs of columns in a task, and the most pairs of values unless one of those has more.
_PAIRS, _PAIRED_VALUES = 10_000, 4_000_000


def _correlate(source: EagerColumns, statistic: EveryPair, table: Floats) -> None:
    """Each column is prepared once, not once for each of its pairs."""
    columns, (first, second) = source.flat_columns(), statistic.pairs
    fields = table.reshape(statistic.correlation.fields, first.size, *table.shape[1:])
    tasks = list(source.tasks(_PAIRS_TILE // len(columns)))
    # Threads share out the tiles where there are enough, else the pairs of each tile.
    outer, inner = (source.threads, 1) if len(tasks) >= 4 * source.threads else (1, source.threads)

    def run_tile(task: ColumnTask) -> None:
        tiles = task.tiles(columns)
        _, count, width = tiles.shape
        correlate = statistic.correlation.prepare(tiles.reshape(-1, width))

        def run(span: tuple[int, int]) -> None:
            at, pair = np.divmod(np.arange(*span), first.size)
            found = correlate(first[pair] * count + at, second[pair] * count + at)
            slots = (pair * source.n_groups + task.groups[at]) * source.n_slices + task.slices[at]
            for out, field in zip(fields, found, strict=True):
                out.reshape(-1)[slots] = field

        step = max(1, min(_PAIRS, _PAIRED_VALUES // width))
        map_in_threads(run, split_range(count * first.size, step), inner)

    map_in_threads(run_tile, tasks, outer)
