"""Builds the pandas results that have an entry for each sample, and the table of outliers.

The engine returns one ``ResultTable`` for each block of columns, in which a field has the shape
(groups, columns). An object that is not grouped counts as one group.

A result gets a ``view()`` of any index that is used elsewhere too, so that renaming the result's
index changes nothing else.
"""

from collections.abc import Collection, Hashable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.common.labels import levels_at, unused_name, with_unused_name
from robust_accessor._adapters.common.outlier_tables import outlier_frame, with_times
from robust_accessor._adapters.interface import ExtraAxis, NamedSamples
from robust_accessor._adapters.pandas_objects.values import NumericColumns
from robust_accessor._core.sample_labels import sample_names
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.batch import FlaggedValues
from robust_accessor._engine.missing import Dtype, as_durations, rounding_direction


class ResultLabels(NamedTuple):
    """The labels of an object's samples, with methods that put those labels on results."""

    #: Only ``outlier_table`` needs its rows, so a dask frame can pass an empty object otherwise.
    obj: SeriesOrFrame
    columns: NumericColumns
    #: The key of each group, or None if the object is not grouped.
    groups: pd.Index | None
    #: True for correlations between all columns. There is then a single table, in which a field
    #: has the shape (groups, pairs of columns).
    is_pairwise: bool = False

    def axes(self, positions: Ints) -> list[pd.Index]:
        """Return ``[group keys, column names]`` for the columns at ``positions``.

        The keys are omitted if the object is not grouped, and the names for an unnamed Series.
        """
        if isinstance(self.obj, pd.DataFrame):
            names: list[Any] = self.obj.columns[positions].tolist()
        else:
            names = [] if self.obj.name is None else [self.obj.name]

        axes = [] if self.groups is None else [self.groups]
        if names:
            axes.append(pd.Index(names, tupleize_cols=False))
        return axes

    def block_axes(self) -> list[list[pd.Index]]:
        """Return the ``axes`` of each block."""
        return [self.axes(block.positions) for block in self.columns.blocks]

    def summary(
        self, tables: list[ResultTable], schema: Schema, along: ExtraAxis | None = None
    ) -> SeriesOrFrame:
        """Return a frame with a row for each sample and a column for each field of ``schema``.

        The index has levels for the groups, the columns and ``along``, as far as those exist. If
        none exists, there is only one sample, and the result is a Series of its fields.
        """
        table = self._join_blocks([table.select(schema) for table in tables])
        has_units = any(map(schema.has_units, schema.fields))
        duration_dtype = self._duration_dtype() if has_units else None

        index = self.groups
        if isinstance(self.obj, pd.DataFrame):
            index = _append_levels(index, self._column_index(self.obj))
        if along:
            level_name = unused_name(along.name, () if index is None else index.names)
            index = _append_levels(index, pd.Index(along.labels, name=level_name))

        result: SeriesOrFrame
        if index is None:
            assert isinstance(self.obj, pd.Series)
            result = _fields_as_series(table, self.obj.name, duration_dtype)
        else:
            result = _fields_as_frame(table, index.view(), duration_dtype)
        if schema.attrs:
            result.attrs = dict(schema.attrs.items())
        return result

    def single_statistic(self, tables: list[ResultTable], along: ExtraAxis | None = None) -> object:
        """Return the only field of the tables, shaped as pandas' ``median`` or ``quantile`` is.

        The result has a row for each group and each label of ``along``, and a column for each
        column. An axis without labels is dropped, so a plain Series gives a scalar.
        """
        obj = self.obj
        index = None if self.groups is None else self.groups.view()
        if along and not along.scalar:
            labels = pd.Index(along.labels, np.float64)
            index = labels if index is None else product_index(index, labels, name_columns=False)

        # (labels, groups, columns) becomes (groups * labels, columns).
        array = self._join_blocks(tables).array
        values = array.transpose(1, 0, 2).reshape(-1, array.shape[2])
        duration_dtype = self._duration_dtype()
        if duration_dtype is not None:
            values = as_durations(values, duration_dtype)

        if isinstance(obj, pd.DataFrame):
            if index is None:
                # pandas names the result of quantile(0.5) after its probability.
                name = along.labels[0] if along else None
                return pd.Series(values[0], self._column_index(obj), name=name)
            return pd.DataFrame(values, index, self._column_index(obj))
        if index is None:
            return values[0, 0] if duration_dtype is None else pd.Timedelta(values[0, 0])
        return pd.Series(values[:, 0], index, name=obj.name)

    def named_samples(self, tables: list[ResultTable]) -> NamedSamples:
        """Return the tables as one flat table, with a name for each sample."""
        table = self._join_blocks(tables)
        names = sample_names(self.axes(self.columns.positions))
        has_durations = self._duration_dtype() is not None
        flat_table = ResultTable(table.schema, table.array.reshape(table.schema.n_rows, -1))
        return NamedSamples(names, flat_table, table.sample_shape, has_durations)

    def outlier_table(
        self,
        flagged: list[Floats],
        codes: Ints | None,
        keys_in_index: Collection[object],
        times: pd.Index | None = None,
    ) -> SeriesOrFrame:
        """Return a row for each outlier, labelled by its group, its row and its column.

        ``flagged`` has the result of ``Batch.list_flagged`` for each block. ``codes`` and ``times``
        have an entry for each row of the object, and the times become the last column.
        ``keys_in_index`` names the group keys that the object's index shows already.
        """
        obj = self.obj
        rows, positions, entries = self._sorted_outliers(flagged)

        levels = levels_at(obj.index, rows)
        if self.groups is not None and codes is not None:
            key_levels = [
                with_unused_name(level, obj.index.names)
                for level in levels_at(self.groups, codes[rows])
                if level.name not in keys_in_index
            ]
            levels = key_levels + levels
        if isinstance(obj, pd.DataFrame):
            taken_names = [level.name for level in levels]
            column_index = obj.columns.set_names(_column_level_names(obj.columns))
            for level in levels_at(column_index, positions):
                levels.append(with_unused_name(level, taken_names))

        outliers = outlier_frame(levels, entries, self._duration_dtype())
        return outliers if times is None else with_times(outliers, times[rows])

    def _sorted_outliers(self, flagged: list[Floats]) -> tuple[Ints, Ints, Floats]:
        """Return the rows, column positions and entries of all outliers, by row and then column."""
        row_parts = []
        position_parts = []
        entry_parts = []
        for block, array in zip(self.columns.blocks, flagged, strict=True):
            outliers = FlaggedValues.from_array(array)
            rows_in_block, columns_in_block = outliers.positions
            row_parts.append(rows_in_block)
            position_parts.append(block.positions[columns_in_block])
            entry_parts.append(outliers.entries)

        rows = np.concatenate(row_parts)
        positions = np.concatenate(position_parts)
        order = np.lexsort((positions, rows))
        return rows[order], positions[order], np.hstack(entry_parts)[:, order]

    def _join_blocks(self, tables: list[ResultTable]) -> ResultTable:
        """Return one table of all columns, in the order of the result."""
        if len(tables) == 1:
            return tables[0]
        array = np.concatenate([table.array for table in tables], axis=2)
        return ResultTable(tables[0].schema, array[:, :, self.columns.order])

    def _column_index(self, frame: pd.DataFrame) -> pd.Index:
        names = self.columns.names(frame)
        return _pair_index(names) if self.is_pairwise else names

    def _duration_dtype(self) -> Dtype | None:
        # A correlation has no units, whatever the columns hold.
        return None if self.is_pairwise else self.columns.duration_dtype()


def typed_field(
    schema: Schema, name: str, values: Floats, duration_dtype: Dtype | None = None
) -> "pd.Categorical[str] | Numbers":
    """Convert the flat float64 values of a field to the type that the user sees."""
    if name in schema.coded:
        return pd.Categorical.from_codes(values.astype(np.int8), pd.Index(schema.coded[name]))
    if duration_dtype is not None and schema.has_units(name):
        return as_durations(values, duration_dtype, rounding_direction(name))
    return values.astype(schema.dtype(name), copy=False)


def _fields_as_frame(
    table: ResultTable, index: pd.Index, duration_dtype: Dtype | None
) -> pd.DataFrame:
    """Return a column for each field. ``index`` labels the samples in row-major order."""
    schema = table.schema
    columns = {}
    for name in schema.fields:
        values = table[name]
        if name in schema.lengths:
            # The extra axis is the first axis of a field, but the last level of the index.
            values = values.transpose(1, 2, 0)
        columns[name] = typed_field(schema, name, values.reshape(-1), duration_dtype)
    return pd.DataFrame(columns, index, copy=False)


def _fields_as_series(
    table: ResultTable, name: Hashable, duration_dtype: Dtype | None
) -> pd.Series:
    """Return the fields of a table with one sample, as a Series of Python values."""
    schema = table.schema
    values: list[object] = []
    # One call of tolist is quicker than indexing each field, which matters for a small Series.
    for field, number in zip(schema.fields, table.array.ravel().tolist(), strict=True):
        if field in schema.coded:
            values.append(schema.coded[field][int(number)])
        elif duration_dtype is not None and schema.has_units(field):
            durations = as_durations(np.array([number]), duration_dtype, rounding_direction(field))
            values.append(pd.Timedelta(durations[0]))
        else:
            values.append(schema.dtype(field)(number).item())
    index = _field_index(schema.fields).view()
    return pd.Series(np.array(values, object), index, dtype=object, name=name)


@cache
def _field_index(fields: tuple[str, ...]) -> pd.Index:
    """Return the fields as an Index, which is slow to build. Give a result only a view of it."""
    return pd.Index(fields)


def _append_levels(index: pd.Index | None, inner: pd.Index) -> pd.Index:
    return inner if index is None else product_index(index, inner)


def product_index(outer: pd.Index, inner: pd.Index, name_columns: bool = True) -> pd.Index:
    """Return every outer label with every inner label. Either index may be a MultiIndex.

    ``name_columns`` says that ``inner`` holds the names of columns. An unnamed level of ``inner``
    then gets a default name such as "column".
    """
    outer_levels, outer_codes = _levels_and_codes(outer)
    inner_levels, inner_codes = _levels_and_codes(inner)
    codes: list[Any] = [np.repeat(level_codes, len(inner)) for level_codes in outer_codes]
    codes += [np.tile(level_codes, len(outer)) for level_codes in inner_codes]

    inner_names = _column_level_names(inner) if name_columns else inner.names
    names = [*outer.names, *inner_names]
    return pd.MultiIndex(outer_levels + inner_levels, codes, names=names, verify_integrity=False)


def _levels_and_codes(index: pd.Index) -> tuple[list[Any], list[Any]]:
    """Return the ``levels`` and the ``codes`` that any index would have as a MultiIndex."""
    if isinstance(index, pd.MultiIndex):
        return list(index.levels), list(index.codes)
    if index.is_unique and not index.hasnans:
        return [index], [np.arange(len(index))]
    codes, level = index.factorize()
    return [level], [codes]


def _column_level_names(columns: pd.Index) -> list[Hashable]:
    """Return the name of each level of a frame's columns, with a default for unnamed levels."""
    names: list[Hashable] = []
    for number, name in enumerate(columns.names):
        default = "column" if columns.nlevels == 1 else f"column_{number}"
        names.append(default if name is None else name)
    return names


def _pair_index(names: pd.Index) -> pd.Index:
    """Return a label for each pair of names, in the order (a, b), (a, c), (b, c)."""
    names = names.to_flat_index()
    first, second = np.triu_indices(len(names), 1)

    # Encode each name once, not once for each of its pairs. The last name is never the first of a
    # pair, and the first name is never the second, so the second level is shifted by one.
    encoded = pd.MultiIndex.from_arrays([names[:-1], names[1:]], names=["column", "other"])
    levels: list[Any] = list(encoded.levels)
    codes: list[Any] = [encoded.codes[0][first], encoded.codes[1][second - 1]]
    return pd.MultiIndex(levels, codes, names=encoded.names, verify_integrity=False)
