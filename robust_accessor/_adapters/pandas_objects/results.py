"""Per-sample results as pandas objects."""

from collections.abc import Collection, Hashable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.common.labels import levels_at, unused_name, with_unused_name
from robust_accessor._adapters.common.outlier_tables import outlier_frame, with_times
from robust_accessor._adapters.interface import ExtraAxis, NamedSamples
from robust_accessor._adapters.pandas_objects.values import Blocks, NumericColumns
from robust_accessor._core.sample_labels import sample_names
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.batch import FlaggedValues
from robust_accessor._engine.missing import Dtype, as_durations, rounding_direction


class ResultLabels(NamedTuple):
    """Labels the (fields, groups, columns) tables of an object's blocks."""

    obj: SeriesOrFrame
    columns: Blocks
    groups: pd.Index | None

    @property
    def blocks(self) -> tuple[tuple[bool, Ints], ...]:
        assert isinstance(self.columns, NumericColumns)
        return self.columns.blocks

    def _joined(self, tables: list[Floats]) -> Floats:
        if len(tables) == 1:
            return tables[0]
        assert isinstance(self.columns, NumericColumns)
        return np.concatenate(tables, axis=2)[:, :, self.columns.order]

    def single_statistic(self, tables: list[Floats], along: ExtraAxis | None = None) -> object:
        (obj, columns, groups), table = self, self._joined(tables)
        index, name = None if groups is None else groups.view(), along and along.labels[0]
        if along and not along.scalar:
            more = pd.Index(along.labels, np.float64)
            index = more if groups is None else product_index(groups, more, spare=False)
        rows = table.transpose(1, 0, 2).reshape(-1, table.shape[2])
        if (durations := columns.durations()) is not None:
            rows = as_durations(rows, durations)
        if isinstance(obj, pd.DataFrame):
            if index is None:
                return pd.Series(rows[0], columns.names(obj), name=name)
            return pd.DataFrame(rows, index, columns.names(obj))
        if index is None:
            return rows[0, 0] if durations is None else pd.Timedelta(rows[0, 0])
        return pd.Series(rows[:, 0], index, name=obj.name)

    def axes(self, places: Ints) -> list[pd.Index]:
        """The labels along a (groups, columns) table, where it has any."""
        if isinstance(self.obj, pd.DataFrame):
            names: list[Any] = self.obj.columns[places].tolist()
        else:
            names = [] if self.obj.name is None else [self.obj.name]
        axes = [self.groups, pd.Index(names, tupleize_cols=False) if names else None]
        return [axis for axis in axes if axis is not None]

    def named_samples(self, tables: list[Floats], schema: Schema) -> NamedSamples:
        table, names = self._joined(tables), sample_names(self.axes(self.columns.places))
        durations = self.columns.durations() is not None
        flat = ResultTable(schema, table.reshape(len(table), -1))
        return NamedSamples(names, flat, table.shape[1:], durations)

    def summary(
        self, tables: list[Floats], schema: Schema, along: ExtraAxis | None = None
    ) -> SeriesOrFrame:
        table, index = self._joined(tables), self.groups
        durations = self.columns.durations() if any(map(schema.has_units, schema.fields)) else None
        if isinstance(self.obj, pd.DataFrame):
            names = self.columns.names(self.obj)
            index = names if index is None else product_index(index, names)
        elif index is None and along is None:
            return _with_attrs(_as_series(schema, table, self.obj.name, durations), schema)
        if along:
            more = pd.Index(along.labels, name=unused_name(along.name, getattr(index, "names", ())))
            index = more if index is None else product_index(index, more)
            table = np.stack(np.split(table, len(more)), axis=-1)
        assert index is not None
        frame = as_frame(schema, table.reshape(len(table), -1), index.view(), durations)
        return _with_attrs(frame, schema)

    def outlier_table(
        self,
        picked: list[Floats],
        codes: Ints | None,
        skipped: Collection[object],
        times: pd.Index | None = None,
    ) -> SeriesOrFrame:
        """A row for each outlier. The ``skipped`` keys are levels of the index too.

        ``times`` has an entry for each row of the object, and is shown in a last column.
        """
        obj, columns, groups = self
        assert isinstance(columns, NumericColumns)
        parts = [FlaggedValues.of(each) for each in picked]
        blocks = zip(columns.blocks, parts, strict=True)
        places = np.concatenate([places[part.places[1]] for (_, places), part in blocks])
        rows = np.concatenate([part.places[0] for part in parts])
        order = np.lexsort((places, rows))
        rows, table = rows[order], np.hstack([part.entries for part in parts])
        levels = levels_at(obj.index, rows)
        if groups is not None and codes is not None:
            keys = [key for key in levels_at(groups, codes[rows]) if key.name not in skipped]
            levels = [*(with_unused_name(key, obj.index.names) for key in keys), *levels]
        if isinstance(obj, pd.DataFrame):
            names = obj.columns.set_names(_column_names(obj.columns))
            theirs = [level.name for level in levels]
            levels += [with_unused_name(level, theirs) for level in levels_at(names, places[order])]
        outliers = outlier_frame(levels, table[:, order], columns.durations())
        return outliers if times is None else with_times(outliers, times[rows])


def _with_attrs(result: SeriesOrFrame, schema: Schema) -> SeriesOrFrame:
    if schema.attrs:
        result.attrs = dict(schema.attrs.items())
    return result


def typed_field(
    schema: Schema, name: str, values: Floats, durations: Dtype | None = None
) -> "pd.Categorical[str] | Numbers":
    if name in schema.coded:
        return pd.Categorical.from_codes(values.astype(np.int8), pd.Index(schema.coded[name]))
    if durations is not None and schema.has_units(name):
        return as_durations(values, durations, rounding_direction(name))
    return values.astype(schema.dtype(name), copy=False)


def as_frame(
    schema: Schema, table: Floats, index: pd.Index, durations: Dtype | None = None
) -> pd.DataFrame:
    """One row for each label of ``index``, from a (fields, samples) table."""
    fields = zip(schema.fields, table, strict=True)
    cells = {name: typed_field(schema, name, values, durations) for name, values in fields}
    return pd.DataFrame(cells, index, copy=False)


@cache
def _field_index(fields: tuple[str, ...]) -> pd.Index:
    return pd.Index(fields)


def _as_series(schema: Schema, table: Floats, name: Hashable, durations: Dtype | None) -> pd.Series:
    """The fields of one sample, as plain Python values."""
    cells: list[object] = []
    for field, value in zip(schema.fields, table.ravel().tolist(), strict=True):
        if field in schema.coded:
            cells.append(schema.coded[field][int(value)])
        elif durations is not None and schema.has_units(field):
            cells.append(
                pd.Timedelta(
                    as_durations(np.array([value]), durations, rounding_direction(field))[0]
                )
            )
        else:
            cells.append(schema.dtype(field)(value).item())
    return pd.Series(np.array(cells, object), _field_index(schema.fields).view(), object, name)


def _column_names(columns: pd.Index) -> list[Hashable]:
    spare = ["column"] if columns.nlevels == 1 else [f"column_{i}" for i in range(columns.nlevels)]
    return [s if name is None else name for name, s in zip(columns.names, spare, strict=True)]


def _levels(index: pd.Index) -> tuple[list[Any], list[Any]]:
    if isinstance(index, pd.MultiIndex):
        return list(index.levels), list(index.codes)
    if index.is_unique and not index.hasnans:
        return [index], [np.arange(len(index))]
    codes, level = index.factorize()
    return [level], [codes]


def product_index(groups: pd.Index, columns: pd.Index, spare: bool = True) -> pd.Index:
    """Each group's label with each column's. Either may be a MultiIndex."""
    (outer_levels, outer), (inner_levels, inner) = _levels(groups), _levels(columns)
    names = _column_names(columns) if spare else columns.names
    codes: list[Any] = [np.repeat(each, len(columns)) for each in outer]
    codes += [np.tile(each, len(groups)) for each in inner]
    levels, names = outer_levels + inner_levels, [*groups.names, *names]
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)
