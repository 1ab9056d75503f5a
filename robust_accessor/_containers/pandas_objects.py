"""Series, DataFrames and their GroupBy objects."""

from collections.abc import Hashable
from functools import reduce
from typing import Any

import numpy as np

from .._errors import grouped_twice, unknown
from .._execution.batch import Groups, make_batch
from .._types import Array, Bools, Floats, Numbers
from . import upstream
from .base import Joint, Schema
from .columns import ValueColumns, in_native_order, without_rows
from .pandas_tables import summarise


def group(obj: Any, by: Any) -> Any:
    """The GroupBy of a pandas or dask frame."""
    if not hasattr(type(obj), "groupby"):
        raise grouped_twice()
    try:
        return obj.groupby(upstream.unused(by))
    except KeyError as error:
        levels = getattr(obj.index, "names", [obj.index.name])
        names = [*getattr(obj, "columns", ()), *(name for name in levels if name is not None)]
        key = error.args[0] if isinstance(by, list) and error.args else by
        raise unknown("by", key, "a column or an index level", names) from error


class RowWise:
    """The part of a ``Container`` that pandas and dask frames share."""

    def check(self, action: str, joint: Joint) -> None:
        if not isinstance(joint, bool):
            raise TypeError(
                f"joint={joint!r} names a dimension, which is for xarray objects. "
                "Write joint=True to let an outlier take its whole row."
            )

    def spread(self, flags: list[Array], joint: Joint) -> list[Array]:
        rows = reduce(np.logical_or, (block.any(axis=1, keepdims=True) for block in flags))
        return [rows] * len(flags)


class PandasContainer(RowWise):
    """A ``Container``. Each block of value columns is a batch, pooled down its rows."""

    def __init__(self, obj: Any, by: Any, columns: Any, by_dtype: bool = False) -> None:
        if by is not None:
            obj = group(obj, by)
        groups, self._labels, self._as_index = None, None, True
        keys: frozenset[Hashable] = frozenset()
        if isinstance(obj, upstream.PANDAS_GROUPBY_TYPES):
            obj, codes, self._labels, keys, self._as_index = upstream.pandas_groups(obj)
            groups = Groups(codes, len(self._labels))
        self._obj = obj = in_native_order(obj)
        self.columns = ValueColumns.of(obj, columns, keys, by_dtype)
        self.batches = [
            make_batch(self.columns.array(obj, block), (0,), groups)
            for block in range(len(self.columns.blocks))
        ]

    def with_values(self, action: str, arrays: list[Floats]) -> Any:
        return self.columns.with_values(self._obj, action, arrays)

    def without(self, flags: list[Bools]) -> Any:
        return without_rows(self._obj, self.spread(flags, True)[0])

    def labelled(self, arrays: list[Numbers]) -> Any:
        return self.columns.labelled(self._obj, arrays)

    def summary(self, schema: Schema, tables: list[Floats]) -> Any:
        result = summarise(self._obj, self.columns, self._labels, schema, tables)
        return result if self._as_index else result.reset_index(allow_duplicates=True)
