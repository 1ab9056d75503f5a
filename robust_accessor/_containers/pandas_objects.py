"""Series, DataFrames and their GroupBy objects."""

from collections.abc import Hashable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .._errors import unknown
from .._execution.batch import Groups, make_batch
from .._types import Bools, Floats, Numbers
from . import upstream
from .base import Joint, Schema
from .columns import ValueColumns
from .pandas_tables import as_frame, as_series, product_index


def _group(obj: Any, by: Any) -> Any:
    try:
        return obj.groupby(by)
    except KeyError as error:
        names = [*getattr(obj, "columns", ()), *(n for n in obj.index.names if n is not None)]
        key = error.args[0] if isinstance(by, list) and error.args else by
        raise unknown("by", key, "a column or an index level", names) from error


class PandasContainer:
    """A ``Container``. Each block of value columns is a batch, pooled down its rows."""

    def __init__(self, obj: Any, by: Any, columns: Any) -> None:
        if by is not None:
            obj = _group(obj, by)
        groups, self._labels, self._as_index = None, None, True
        keys: frozenset[Hashable] = frozenset()
        if isinstance(obj, upstream.PANDAS_GROUPBY_TYPES):
            obj, codes, self._labels, keys, self._as_index = upstream.pandas_groups(obj)
            groups = Groups(codes, len(self._labels))
        self._obj = obj
        self._columns = ValueColumns.of(obj, columns, keys)
        self.batches = [
            make_batch(self._columns.array(obj, block), (0,), groups)
            for block in range(len(self._columns.blocks))
        ]

    def check(self, action: str, joint: Joint) -> None:
        if not isinstance(joint, bool):
            raise TypeError(
                f"joint={joint!r} names a dimension, which is for xarray objects. "
                "Write joint=True to let an outlier take its whole row."
            )

    def spread(self, flags: list[Bools], joint: Joint) -> list[Bools]:
        rows = reduce(np.logical_or, (block.any(axis=1, keepdims=True) for block in flags))
        return [rows] * len(flags)

    def with_values(self, action: str, arrays: list[Floats]) -> Any:
        return self._columns.with_values(self._obj, action, arrays)

    def without(self, flags: list[Bools]) -> Any:
        return self._obj.take(np.flatnonzero(~self.spread(flags, True)[0]))

    def labelled(self, arrays: list[Numbers]) -> Any:
        return self._columns.labelled(self._obj, arrays)

    def summary(self, schema: Schema, tables: list[Floats]) -> Any:
        obj, index = self._obj, self._labels
        table = tables[0]
        if len(tables) > 1:
            table = np.concatenate(tables, axis=2)[:, :, self._columns.order]
        if obj.ndim == 2:
            names = self._columns.names(obj)
            index = names if index is None else product_index(index, names)
        elif index is None:
            return as_series(schema, table, obj.name)
        frame: pd.DataFrame = as_frame(schema, table.reshape(len(table), -1), index.view())
        return frame if self._as_index else frame.reset_index(allow_duplicates=True)
