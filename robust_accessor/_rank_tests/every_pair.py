"""Correlates every pair of some columns, for ``corr()`` without ``other``.

``EveryPair`` runs in the engine, and returns each field as a vector with an element for each pair
of columns. ``ColumnPairsBatch`` then moves those elements to the last axes of the table. The step
and the container can thus treat each pair of columns as an ordinary sample.
"""

from dataclasses import dataclass
from functools import partial
from math import comb

import numpy as np

from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.batch import Columns
from robust_accessor._engine.eager.columns import ColumnTask, EagerColumns
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.samples import AnyStatistic, MultiColumnStatistic
from robust_accessor._rank_tests.statistics.correlation import Correlation

# These heuristics bound the memory that one thread uses.
#: The most values in a tile, over all columns, unless one sample has more.
_MAX_TILE_VALUES = 250_000
#: The most pairs of columns in one call of ``test_pairs``, counted over all samples.
_MAX_PAIRS_PER_CALL = 10_000
#: The most (x, y) points in one such call, unless one correlation has more.
_MAX_VALUES_PER_CALL = 4_000_000


@dataclass(frozen=True)
class EveryPair(MultiColumnStatistic):
    """Returns the fields of a correlation as vectors, in the order of ``pairs``."""

    correlation: Correlation
    n_columns: int
    #: Whether each column is also paired with itself.
    with_diagonal: bool

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        """The first and the second column of each pair."""
        return np.triu_indices(self.n_columns, 0 if self.with_diagonal else 1)

    @property
    def n_pairs(self) -> int:
        n_distinct = comb(self.n_columns, 2)
        return n_distinct + self.n_columns if self.with_diagonal else n_distinct

    @property
    def schema(self) -> Schema:
        fields = self.correlation.schema.fields
        return Schema(fields, lengths=dict.fromkeys(fields, self.n_pairs))

    def reduce(self, columns: EagerColumns) -> Floats:
        """Correlate the pairs of columns in every sample, and return the array of the table."""
        schema = self.schema
        table = ResultTable(schema, columns.new_table(schema))
        arrays = columns.flat_columns()
        first_columns, second_columns = self.pairs
        tasks = list(columns.tasks(_MAX_TILE_VALUES // self.n_columns))

        # Threads share out the tiles if each thread gets several. Otherwise they share out the
        # pairs of columns within each tile.
        has_enough_tiles = len(tasks) >= 4 * columns.threads
        tile_threads = columns.threads if has_enough_tiles else 1
        pair_threads = 1 if has_enough_tiles else columns.threads

        def correlate_tile(task: ColumnTask) -> None:
            # Each column is prepared once, and not once for each of its pairs.
            tiles = task.tiles(arrays)
            _, n_samples, width = tiles.shape
            prepared = self.correlation.prepare(tiles.reshape(-1, width))

            def correlate_span(span: tuple[int, int]) -> None:
                # The correlations of a tile are numbered by sample, and then by pair of columns.
                sample, pair = np.divmod(np.arange(*span), self.n_pairs)
                first_rows = first_columns[pair] * n_samples + sample
                second_rows = second_columns[pair] * n_samples + sample
                fields = self.correlation.test_pairs(prepared, first_rows, second_rows)

                # A field has the shape (pairs, groups, slices). One flat index serves all fields.
                pair_and_group = pair * columns.n_groups + task.groups[sample]
                flat_index = pair_and_group * columns.n_slices + task.slices[sample]
                for name, values in fields.items():
                    table[name].reshape(-1)[flat_index] = values

            span_length = max(1, min(_MAX_PAIRS_PER_CALL, _MAX_VALUES_PER_CALL // width))
            spans = split_range(n_samples * self.n_pairs, span_length)
            map_in_threads(correlate_span, spans, pair_threads)

        map_in_threads(correlate_tile, tasks, tile_threads)
        return table.array


@dataclass(frozen=True)
class ColumnPairsBatch:
    """A batch with a sample for each group, slice and pair of columns."""

    columns: Columns
    n_columns: int
    #: If True, a table ends in two axes of columns, as a correlation matrix does. If False, it
    #: ends in one axis with each pair of different columns.
    is_square: bool

    def reduce(self, statistic: AnyStatistic) -> ResultTable:
        assert isinstance(statistic, Correlation)
        every_pair = EveryPair(statistic, self.n_columns, with_diagonal=self.is_square)
        table = self.columns.reduce(every_pair)
        move_pairs_last = partial(_move_pairs_last, every_pair)
        schema = statistic.schema
        if not table.is_lazy:
            return ResultTable(schema, move_pairs_last(table.array))

        pair_chunks = [(self.n_columns,)] * 2 if self.is_square else [(every_pair.n_pairs,)]
        chunks = ((schema.n_rows,), *table.array.chunks[1:], *pair_chunks)
        array = table.array.map_blocks(
            move_pairs_last,
            new_axis=list(range(table.array.ndim, len(chunks))),
            chunks=chunks,
            meta=np.empty((0,) * len(chunks)),
        )
        return ResultTable(schema, array)


def _move_pairs_last(every_pair: EveryPair, array: Floats) -> Floats:
    """Turn (fields * pairs, ...) into (fields, ..., pairs) or (fields, ..., columns, columns)."""
    n_fields = every_pair.correlation.schema.n_rows
    by_field = array.reshape(n_fields, every_pair.n_pairs, *array.shape[1:])
    pairs_last = np.moveaxis(by_field, 1, -1)
    if not every_pair.with_diagonal:
        return pairs_last

    # The matrix is symmetric, so both triangles read the same pairs.
    first, second = every_pair.pairs
    pair_numbers = np.empty((every_pair.n_columns, every_pair.n_columns), np.int64)
    pair_numbers[first, second] = np.arange(every_pair.n_pairs)
    pair_numbers[second, first] = np.arange(every_pair.n_pairs)
    return pairs_last[..., pair_numbers]
