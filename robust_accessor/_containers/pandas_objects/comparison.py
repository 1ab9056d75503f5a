"""The second sample of a comparison of Series or DataFrames."""

from collections.abc import Hashable, Iterable, Iterator
from itertools import chain
from typing import Any, cast

import numpy as np
import pandas as pd

from ... import _limits
from ..._errors import lacks_keys, listing, only_other_is_grouped, refuse_number
from ..._execution import pairs
from ..._execution.batch import Batch, Groups
from ..._execution.every_pair import EveryPair
from ..._execution.factory import make_batch
from ..._execution.missing import hide, unmasked
from ..._options import current_options
from ..._types import Numbers
from ..common import dtypes, matching, times
from ..common.dtypes import Table, in_native_order
from ..common.durations import check_amounts, is_duration, mixed
from ..interface import Other, Scope
from . import upstream
from .samples import PandasSummaries, not_found
from .values import ColumnPairs, ValueColumns, numbers_in

_FLAT: tuple[type[Any], ...] = (list, range, np.ndarray, pd.Index, pd.api.extensions.ExtensionArray)


def counterpart(
    obj: Table, columns: ValueColumns, block: int, other: Table, by_dtype: bool
) -> Numbers:
    """The values of ``other`` for each column of a block: those of its name, or all a Series'."""
    places = columns.blocks[block][1]
    if not isinstance(other, pd.DataFrame):
        values = numbers_in(other, by_dtype)[:, np.newaxis]
        return np.broadcast_to(values, (len(other), places.size))
    if not isinstance(obj, pd.DataFrame) or not obj.columns.equals(other.columns):
        names = obj.columns[places] if isinstance(obj, pd.DataFrame) else [obj.name]
        if bad := [name for name in names if not _once_in(other.columns, name)]:
            raise ValueError(
                f"other needs exactly one column named {listing(bad)}. Its columns are "
                f"{listing(other.columns)}. Rename them, select the shared ones, or pass a Series."
            )
        places = np.array([other.columns.get_loc(name) for name in names])
    return np.stack([numbers_in(other.iloc[:, place], by_dtype) for place in places]).T


def _once_in(columns: pd.Index, name: Hashable) -> bool:
    return name in columns and isinstance(columns.get_loc(name), int | np.integer)


def named(table: Table, argument: str, name: Hashable) -> pd.Series:
    """The column or the index level of that name, as a Series."""
    if isinstance(table, pd.DataFrame) and name in table.columns:
        if isinstance(place := table.columns.get_loc(name), int | np.integer):
            return table.iloc[:, int(place)]
        raise ValueError(f"{argument}={name!r} names several columns. Give them different names.")
    if name is not None and name in table.index.names:
        return pd.Series(table.index.get_level_values(name), table.index)  # type: ignore[arg-type]
    refuse_number(argument, name)
    raise not_found(table, argument, name, "values")


def as_pandas(other: object, argument: str) -> upstream.PandasObject:
    if isinstance(other := upstream.as_groupby(other), upstream.TYPES):
        return other
    if isinstance(other, _FLAT) and np.ndim(other) == 1:
        return pd.Series(unmasked(other) if isinstance(other, np.ndarray) else other)
    raise TypeError(
        f"{argument} must be a pandas object in memory, a column's name or a flat array, not "
        f"{type(other).__module__}.{type(other).__name__}. Convert or compute it first."
    )


def paired_with(obj: Table, other: object, argument: str) -> Table:
    """``other`` with its rows in the order of those of ``obj``."""
    given, other = other, as_pandas(other, argument)
    if isinstance(other, upstream.GROUPBY_TYPES):
        other = upstream.pandas_groups(other).obj
    elif given is not other and len(other) == len(obj):
        return other
    order = matching.order_of(obj.index, other.index, f"this object and {argument}")
    return other if order is None else in_native_order(other).take(order)


def _own_labels(index: pd.Index, groups: pd.Index | None) -> pd.Index:
    """The index, or its one level that is no key."""
    if not isinstance(index, pd.MultiIndex):
        return index
    keys = () if groups is None else groups.names
    free = [level for level, name in enumerate(index.names) if name is None or name not in keys]
    if len(free) != 1:
        raise TypeError(
            f"The index has the levels {listing(index.names)}. Name the one that the trend runs "
            "along in x=."
        )
    return index.get_level_values(free[0])


class PandasComparison(PandasSummaries):
    """``Summaries``, with a pair of values in each row of its batches."""

    def __init__(
        self,
        obj: upstream.PandasObject,
        scope: Scope,
        by_dtype: bool = False,
        left_out: Iterable[Hashable] = (),
    ) -> None:
        super().__init__(obj, scope)
        second = scope.other
        assert second is not None
        if scope.columns is None:
            self.keys |= {second.given} if second.is_name else set(left_out)
        self.rows = self.columns = ValueColumns.of(self._obj, scope.columns, self.keys, by_dtype)
        self._by_dtype, self._stacked, self._side = by_dtype, False, None
        self._other: Table | None = None
        if second.kind == "columns":
            groups = 1 if self._labels is None else len(self._labels)
            self.rows = ColumnPairs.of(self._obj, self.columns, by_dtype, groups)
        elif second.is_x:
            self._other = self._x(second)
        elif second.is_name:
            self._other = named(self._table, second.argument, second.given)
        elif second.kind == "independent":
            self._stack(as_pandas(second.given, "other"))
        else:
            self._other = paired_with(self._obj, second.given, second.argument)
        kinds = set(map(is_duration, self.columns.kinds))
        check_amounts(scope, kinds)
        if second.same_units and second.kind != "between" and (other := self._other) is not None:
            if isinstance(other, pd.DataFrame):
                ours = self._layout().axes(self.columns.places)[-1:]
                other = other.loc[:, other.columns.to_flat_index().isin(chain(*ours))]
            theirs = other.dtypes.tolist() if isinstance(other, pd.DataFrame) else [other.dtype]
            if len(kinds.union(map(is_duration, theirs))) > 1:
                raise mixed("This comparison")
        if second.kind == "between":
            if (labels := self._other) is None or isinstance(labels, pd.DataFrame):
                raise TypeError(
                    "between must be one column of labels, or its name, not a DataFrame."
                )
            levels = matching.choose_levels(labels.name, second.levels, matching.distinct(labels))
            self._side = matching.sides(labels, levels)

    def _x(self, second: Other) -> pd.Series:
        if any(map(is_duration, self.columns.kinds)):
            raise times.no_durations("trend")
        if second.given is None:
            x, what = _own_labels(self._obj.index, self._labels), "The index"
        else:
            if second.is_name:
                column: Table = named(self._table, "x", second.given)
            else:
                column = paired_with(self._obj, second.given, "x")
            if isinstance(column, pd.DataFrame):
                raise TypeError("x must be one column, or its name, not a DataFrame.")
            x, what = pd.Index(column.infer_objects()), "x"
        self.x_kind = times.x_kind(x, what)
        return pd.Series(x if self.x_kind == "numbers" else times.microseconds(x, whole=True))

    def _stack(self, other: upstream.PandasObject) -> None:
        """Put the rows of an independent sample after ours."""
        ours, self._stacked = self._grouped, True
        if ours is None or self._groups is None or self._labels is None:
            if isinstance(other, upstream.GROUPBY_TYPES):
                raise only_other_is_grouped()
            self._other = other
            return
        if (grouped := upstream.grouped_alike(ours, other)) is None:
            raise lacks_keys(self._labels.names)
        theirs = upstream.pandas_groups(grouped)
        self._other = theirs.obj
        self._labels, *places = matching.united(self._labels, theirs.labels, bool(ours.sort))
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

    def _every_pair(self) -> EveryPair:
        columns = self.columns
        values = np.empty((columns.order.size, len(self._obj)))
        ends = np.cumsum([places.size for _, places in columns.blocks])
        for block, rows in enumerate(np.split(np.argsort(columns.order), ends[:-1])):
            with np.errstate(over="ignore"):
                values[rows] = hide(dtypes.plain(columns.array(self._obj, block))).T
        np.copyto(values, np.inf, where=~np.isfinite(values))
        return EveryPair(values, self._groups, current_options().threads)

    @property
    def batches(self) -> Iterator[Batch]:
        """Made one at a time, since each is a copy."""
        if isinstance(self.rows, ColumnPairs):
            yield cast(Batch, self._every_pair())
            return
        for block in range(len(self.rows.blocks)):
            yield make_batch(self._array(block), (0,), self._groups)
