"""Per-sample results as pandas objects."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._statistics.interface import Schema
from ..._types import Floats, Numbers
from ..common.dtypes import Table
from ..common.names import sample_names
from ..interface import NamedSamples
from .values import Blocks


class Layout(NamedTuple):
    """Labels the (fields, groups, columns) tables of an object's blocks."""

    obj: Table
    columns: Blocks
    groups: pd.Index | None

    def _joined(self, tables: list[Floats]) -> Floats:
        if len(tables) == 1:
            return tables[0]
        return np.concatenate(tables, axis=2)[:, :, self.columns.order]

    def single(self, tables: list[Floats]) -> Table | float:
        (obj, columns, groups), (table,) = self, self._joined(tables)
        if isinstance(obj, pd.DataFrame):
            if groups is None:
                return pd.Series(table[0], columns.names(obj))
            return pd.DataFrame(table, groups.view(), columns.names(obj))
        if groups is None:
            return table[0, 0]
        return pd.Series(table[:, 0], groups.view(), name=obj.name)

    def axes(self, columns: Callable[[pd.DataFrame], pd.Index]) -> list[pd.Index]:
        """The labels along a (groups, columns) table, where it has any."""
        if isinstance(self.obj, pd.DataFrame):
            names: list[Any] = columns(self.obj).tolist()
        else:
            names = [self.obj.name] * (self.obj.name is not None)
        axes = [self.groups, pd.Index(names, tupleize_cols=False) if names else None]
        return [axis for axis in axes if axis is not None]

    def named(self, tables: list[Floats]) -> NamedSamples:
        table, names = self._joined(tables), sample_names(self.axes(self.columns.names))
        return NamedSamples(names, table.reshape(len(table), -1))

    def summary(self, tables: list[Floats], schema: Schema) -> Table:
        table, index = self._joined(tables), self.groups
        if isinstance(self.obj, pd.DataFrame):
            names = self.columns.names(self.obj)
            index = names if index is None else product_index(index, names)
        elif index is None:
            return _as_series(schema, table, self.obj.name)
        return as_frame(schema, table.reshape(len(table), -1), index.view())


def typed(schema: Schema, name: str, values: Floats) -> "pd.Categorical[str] | Numbers":
    if name in schema.coded:
        return pd.Categorical.from_codes(values.astype(np.int8), pd.Index(schema.coded[name]))
    return values.astype(schema.dtype(name), copy=False)


def as_frame(schema: Schema, table: Floats, index: pd.Index) -> pd.DataFrame:
    """One row for each label of ``index``, from a (fields, samples) table."""
    fields = zip(schema.fields, table, strict=True)
    return pd.DataFrame({name: typed(schema, name, v) for name, v in fields}, index, copy=False)


def _as_series(schema: Schema, table: Floats, name: Hashable) -> pd.Series:
    """The fields of one sample, as plain Python values."""
    cells: list[object] = []
    for field, value in zip(schema.fields, table.ravel().tolist(), strict=True):
        if field in schema.coded:
            cells.append(schema.coded[field][int(value)])
        else:
            cells.append(schema.dtype(field)(value).item())
    return pd.Series(cells, pd.Index(schema.fields), object, name)


def _levels(index: pd.Index) -> tuple[list[Any], list[Any]]:
    if isinstance(index, pd.MultiIndex):
        return list(index.levels), list(index.codes)
    if index.is_unique and not index.hasnans:
        return [index], [np.arange(len(index))]
    codes, level = index.factorize()
    return [level], [codes]


def product_index(groups: pd.Index, columns: pd.Index) -> pd.Index:
    """Each group's label with each column's. Either may be a MultiIndex."""
    (outer_levels, outer), (inner_levels, inner) = _levels(groups), _levels(columns)
    spare = ["column"] if columns.nlevels == 1 else [f"column_{i}" for i in range(columns.nlevels)]
    names = [s if name is None else name for name, s in zip(columns.names, spare, strict=True)]
    codes: list[Any] = [np.repeat(each, len(columns)) for each in outer]
    codes += [np.tile(each, len(groups)) for each in inner]
    levels, names = outer_levels + inner_levels, [*groups.names, *names]
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)
