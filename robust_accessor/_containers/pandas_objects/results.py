"""Per-sample results as pandas objects."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..._statistics.interface import Schema
from ..._types import Floats, Ints, Numbers
from ..common.names import sample_names
from ..interface import NamedSamples


class Blocks(Protocol):
    """The samples of one group of a frame, in blocks that each become one array."""

    @property
    def blocks(self) -> Sequence[Any]: ...

    @property
    def order(self) -> Ints: ...

    def names(self, frame: Any) -> Any: ...

    def array(self, frame: Any, block: int, /) -> Numbers: ...


def _joined(columns: Blocks, tables: list[Floats]) -> Floats:
    return np.concatenate(tables, axis=2)[:, :, columns.order] if len(tables) > 1 else tables[0]


def like_median(obj: Any, columns: Blocks, groups: Any, tables: list[Floats]) -> Any:
    (table,) = _joined(columns, tables)
    if obj.ndim == 1:
        return (
            table[0, 0] if groups is None else pd.Series(table[:, 0], groups.view(), name=obj.name)
        )
    names = columns.names(obj)
    return (
        pd.Series(table[0], names) if groups is None else pd.DataFrame(table, groups.view(), names)
    )


def sample_axes(obj: Any, columns: Any, groups: Any) -> list[pd.Index]:
    """The labels along a (groups, columns) table, where it has any."""
    names = columns.tolist() if obj.ndim == 2 else [obj.name] * (obj.name is not None)
    return [groups] * (groups is not None) + [pd.Index(names, tupleize_cols=False)] * bool(names)


def named_samples(obj: Any, columns: Blocks, groups: Any, tables: list[Floats]) -> NamedSamples:
    table, names = _joined(columns, tables), columns.names(obj) if obj.ndim == 2 else None
    axes = sample_axes(obj, names, groups)
    return NamedSamples(sample_names(axes), table.reshape(len(table), -1))


def summarise(schema: Schema, obj: Any, columns: Blocks, groups: Any, tables: list[Floats]) -> Any:
    """Label the tables of an object's blocks. ``groups`` is the index of its groups, or None."""
    table, index = _joined(columns, tables), groups
    if obj.ndim == 2:
        names = columns.names(obj)
        index = names if groups is None else product_index(groups, names)
    elif groups is None:
        return _as_series(schema, table, obj.name)
    return as_frame(schema, table.reshape(len(table), -1), index.view())


def typed(schema: Schema, name: str, values: Floats) -> Any:
    if name in schema.coded:
        return pd.Categorical.from_codes(values.astype(np.int8), schema.coded[name])
    return values.astype(schema.dtype(name), copy=False)


def as_frame(schema: Schema, table: Floats, index: Any) -> Any:
    """One row for each label of ``index``, from a (fields, samples) table."""
    fields = zip(schema.fields, table, strict=True)
    return pd.DataFrame({name: typed(schema, name, v) for name, v in fields}, index, copy=False)


def _as_series(schema: Schema, table: Floats, name: Any) -> Any:
    """The fields of one sample, as plain Python values."""
    cells: list[object] = []
    for field, value in zip(schema.fields, table.ravel().tolist(), strict=True):
        if field in schema.coded:
            cells.append(schema.coded[field][int(value)])
        else:
            cells.append(schema.dtype(field)(value).item())
    return pd.Series(cells, pd.Index(schema.fields), object, name)


def _levels(index: Any) -> tuple[list[Any], list[Any]]:
    if isinstance(index, pd.MultiIndex):
        return list(index.levels), list(index.codes)
    if index.is_unique and not index.hasnans:
        return [index], [np.arange(len(index))]
    codes, level = index.factorize()
    return [level], [codes]


def product_index(groups: Any, columns: Any) -> Any:
    """Each group's label with each column's. Either may be a MultiIndex."""
    (outer_levels, outer), (inner_levels, inner) = _levels(groups), _levels(columns)
    spare = ["column"] if columns.nlevels == 1 else [f"column_{i}" for i in range(columns.nlevels)]
    names = [s if name is None else name for name, s in zip(columns.names, spare, strict=True)]
    return pd.MultiIndex(
        outer_levels + inner_levels,
        [np.repeat(codes, len(columns)) for codes in outer]
        + [np.tile(codes, len(groups)) for codes in inner],
        names=[*groups.names, *names],
        verify_integrity=False,
    )
