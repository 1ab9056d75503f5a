"""The second sample of a comparison of Series or DataFrames."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ... import _limits
from ..._errors import (
    UnknownName,
    lacks_keys,
    listing,
    only_other_is_grouped,
    refuse_number,
    unknown,
)
from ..._execution import pairs
from ..._execution.batch import Batch, Groups
from ..._execution.factory import make_batch
from ..._execution.missing import unmasked
from ..._types import Ints, Numbers
from ..common import dtypes, matching
from ..common.dtypes import in_native_order
from ..common.text import misread_header
from ..interface import Scope
from . import upstream
from .samples import PandasSummaries
from .values import ValueColumns, numbers_in

_FLAT: tuple[Any, ...] = (list, range, np.ndarray, pd.Index, pd.api.extensions.ExtensionArray)


@dataclass(frozen=True)
class ColumnPairs:
    """Every two value columns. A block pairs one column with all that follow it."""

    places: Ints
    by_dtype: bool

    @classmethod
    def of(cls, obj: Any, columns: ValueColumns, by_dtype: bool, groups: int = 1) -> "ColumnPairs":
        if obj.ndim == 1 or columns.order.size < 2:
            raise TypeError(
                "There is one column of values, and nothing to correlate it with. Pass the other "
                "as in a.robust.corr(b), or call this on a DataFrame with two or more."
            )
        count = columns.order.size
        _limits.SAMPLES.check(
            count * (count - 1) // 2 * max(groups, 1),
            f"Every two of {count:,} columns" + f" in {groups:,} groups" * (groups > 1),
            "Choose fewer with columns=, or correlate all with one, as in df.robust.corr(df['a']).",
        )
        return cls(columns.places, by_dtype)

    @property
    def blocks(self) -> range:
        return range(self.places.size - 1)

    @property
    def order(self) -> Ints:
        return np.arange(self.places.size * (self.places.size - 1) // 2)

    def names(self, frame: Any) -> Any:
        names = frame.columns[self.places].to_flat_index()
        first, second = np.triu_indices(len(names), 1)
        return pd.MultiIndex.from_arrays([names[first], names[second]], names=["column", "other"])

    def array(self, frame: Any, block: int) -> Numbers:
        first, *rest = (numbers_in(frame.iloc[:, p], self.by_dtype) for p in self.places[block:])
        return pairs.together(first[np.newaxis], np.stack(rest)).T


def counterpart(obj: Any, columns: ValueColumns, block: int, other: Any, by_dtype: bool) -> Numbers:
    """The values of ``other`` for each column of a block: those of its name, or all a Series'."""
    places = columns.blocks[block][1]
    if other.ndim == 1:
        return np.broadcast_to(
            numbers_in(other, by_dtype)[:, np.newaxis], (len(other), places.size)
        )
    if obj.ndim == 1 or not obj.columns.equals(other.columns):
        names = [obj.name] if obj.ndim == 1 else obj.columns[places]
        if bad := [name for name in names if not _once_in(other.columns, name)]:
            raise ValueError(
                f"other needs exactly one column named {listing(bad)}. Its columns are "
                f"{listing(other.columns)}. Rename them, select the shared ones, or pass a Series."
            )
        places = np.array([other.columns.get_loc(name) for name in names])
    return np.stack([numbers_in(other.iloc[:, place], by_dtype) for place in places]).T


def _once_in(columns: Any, name: Hashable) -> bool:
    return name in columns and isinstance(columns.get_loc(name), int | np.integer)


def named(table: Any, argument: str, name: Hashable) -> Any:
    """The column or the index level of that name, as a Series."""
    columns = getattr(table, "columns", pd.Index([]))
    levels = [level for level in table.index.names if level is not None]
    if _once_in(columns, name):
        return table.iloc[:, columns.get_loc(name)]
    if name in columns:
        raise ValueError(f"{argument}={name!r} names several columns. Give them different names.")
    if name in levels:
        return pd.Series(table.index.get_level_values(name), table.index)
    refuse_number(argument, name)
    if table.ndim == 1:
        raise UnknownName(
            f"{argument}={name!r} is not an index level, and this Series has no columns beside it. "
            "Pass the values themselves, or call the method on the DataFrame, with by= for groups."
        )
    raise unknown(
        argument, name, "a column or an index level", [*columns, *levels], misread_header(table)
    )


def as_pandas(other: Any, argument: str) -> Any:
    if isinstance(other, upstream.TYPES):
        return other
    if isinstance(other, _FLAT) and np.ndim(other) == 1:
        return pd.Series(unmasked(other) if isinstance(other, np.ndarray) else other)
    raise TypeError(
        f"{argument} must be a pandas object in memory, a column's name or a flat array, not "
        f"{type(other).__module__}.{type(other).__name__}. Convert or compute it first."
    )


def paired_with(obj: Any, other: Any, argument: str) -> Any:
    """``other`` with its rows in the order of those of ``obj``."""
    given, other = other, as_pandas(other, argument)
    if isinstance(other, upstream.GROUPBY_TYPES):
        other = upstream.pandas_groups(other).obj
    elif given is not other and len(other) == len(obj):
        return other
    order = matching.order_of(obj.index, other.index, f"this object and {argument}")
    return other if order is None else in_native_order(other).take(order)


class PandasComparison(PandasSummaries):
    """``Summaries``, with a pair of values in each row of its batches."""

    def __init__(
        self, obj: Any, scope: Scope, by_dtype: bool = False, left_out: Iterable[Hashable] = ()
    ) -> None:
        super().__init__(obj, scope)
        second = scope.other
        assert second is not None
        if scope.columns is None:
            self.keys |= {second.given} if second.is_name else set(left_out)
        self.rows = self.columns = ValueColumns.of(self._obj, scope.columns, self.keys, by_dtype)
        self._by_dtype, self._other, self._side = by_dtype, None, None
        self._stacked = False
        if second.kind == "columns":
            groups = 1 if self._labels is None else len(self._labels)
            self.rows = ColumnPairs.of(self._obj, self.columns, by_dtype, groups)
        elif second.is_name:
            self._other = named(self._table, second.argument, second.given)
        elif second.kind == "independent":
            self._stack(as_pandas(second.given, "other"))
        else:
            self._other = paired_with(self._obj, second.given, second.argument)
        if second.kind == "between":
            labels = _one_column(self._other)
            levels = matching.choose_levels(labels.name, second.levels, matching.distinct(labels))
            self._side = matching.sides(labels, levels)

    def _stack(self, other: Any) -> None:
        """Put the rows of an independent sample after ours."""
        grouped = isinstance(other, upstream.GROUPBY_TYPES)
        self._other, self._stacked = other, True
        if self._groups is None:
            if grouped:
                raise only_other_is_grouped()
            return
        if not grouped and (other := upstream.grouped_alike(self._grouped, other)) is None:
            raise lacks_keys(self._labels.names)
        theirs = upstream.pandas_groups(other)
        self._other = theirs.obj
        self._labels, *places = matching.united(self._labels, theirs.labels, self._grouped.sort)
        codes = map(matching.recoded, (self._groups.codes, theirs.codes), places)
        self._groups = Groups(np.concatenate(list(codes)), len(self._labels))

    def _array(self, block: int) -> Numbers:
        values = dtypes.plain(self.rows.array(self._obj, block))
        if self._side is not None:
            return pairs.apart(values, self._side[:, np.newaxis])
        if self._other is None:
            return values
        theirs = counterpart(self._obj, self.columns, block, self._other, self._by_dtype)
        if self._stacked:
            _limits.VALUES.check(
                2 * theirs.size,
                f"Comparing {len(theirs):,} rows of other with each of {theirs.shape[1]:,} columns",
                "Choose fewer at a time with columns=.",
            )
            return np.concatenate([pairs.together(values, np.nan), pairs.together(np.nan, theirs)])
        return pairs.together(values, theirs)

    @property
    def batches(self) -> Iterator[Batch]:
        """Made one at a time: the pairs of all columns could be far larger than the frame."""
        for block in range(len(self.rows.blocks)):
            yield make_batch(self._array(block), (0,), self._groups)


def _one_column(labels: Any) -> Any:
    if labels.ndim != 1:
        raise TypeError("between must be one column of labels, or its name, not a DataFrame.")
    return labels
