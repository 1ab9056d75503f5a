"""The second sample of a comparison of Series or DataFrames."""

from collections.abc import Hashable, Iterator
from itertools import chain

import numpy as np
import pandas as pd

from robust_accessor._adapters.common import dtypes, matching
from robust_accessor._adapters.common.dtypes import (
    SeriesOrFrame,
    check_unit_args,
    is_duration,
    mixed_dtypes_error,
)
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.pandas_objects import upstream
from robust_accessor._adapters.pandas_objects.samples import (
    PandasSummaries,
    align_rows,
    as_pandas,
    column_or_level,
)
from robust_accessor._adapters.pandas_objects.values import ColumnPairs, NumericColumns, numbers_in
from robust_accessor._core import limits
from robust_accessor._core.errors import format_names, missing_keys_error, only_other_grouped_error
from robust_accessor._core.types import Ints, Numbers
from robust_accessor._engine.batch import Groups, Reducible
from robust_accessor._engine.factory import make_columns
from robust_accessor._engine.missing import keep_where
from robust_accessor._rank_tests.every_pair import PairsOf
from robust_accessor._rank_tests.request import ComparisonRequest


def counterpart(
    obj: SeriesOrFrame, columns: NumericColumns, block: int, other: SeriesOrFrame, dtypes_only: bool
) -> Numbers:
    """The values of ``other`` for each column of a block: those of its name, or all a Series'."""
    places = columns.blocks[block][1]
    if not isinstance(other, pd.DataFrame):
        values = numbers_in(other, dtypes_only)[:, np.newaxis]
        return np.broadcast_to(values, (len(other), places.size))
    if not isinstance(obj, pd.DataFrame) or not obj.columns.equals(other.columns):
        names = obj.columns[places] if isinstance(obj, pd.DataFrame) else [obj.name]
        if bad := [name for name in names if not _once_in(other.columns, name)]:
            raise ValueError(
                f"other needs exactly one column named {format_names(bad)}. Its columns are "
                f"{format_names(other.columns)}. Rename them, select the shared ones, or pass a Series."
            )
        places = np.array([other.columns.get_loc(name) for name in names])
    return np.stack([numbers_in(other.iloc[:, place], dtypes_only) for place in places]).T


def _once_in(columns: pd.Index, name: Hashable) -> bool:
    return name in columns and isinstance(columns.get_loc(name), int | np.integer)


def partner(request: ComparisonRequest, obj: SeriesOrFrame, table: SeriesOrFrame) -> SeriesOrFrame:
    """What stands beside each row: a second value, a label or an x."""
    if request.is_name:
        found: SeriesOrFrame = column_or_level(table, request.argument, request.other)
    else:
        found = align_rows(obj, request.other, request.argument)
    if request.kind in ("x", "between") and isinstance(found, pd.DataFrame):
        raise TypeError(f"{request.kind} must be one column, or its name, not a DataFrame.")
    return found


def apart(values: Numbers, sides: Ints) -> list[Numbers]:
    """The values of a long table as two columns, each missing in the rows of the other."""
    return [keep_where(values, sides[:, np.newaxis] == side) for side in (0, 1)]


class PandasComparison(PandasSummaries):
    """``Summaries`` whose batches are two aligned columns."""

    def __init__(self, obj: upstream.PandasObject, call: Call[ComparisonRequest]) -> None:
        super().__init__(obj, call)
        self._request, self._by_dtype = request, by_dtype = call.request, call.dtypes_only
        if call.scope.columns is None:
            self.keys |= self._no_values()
        self.rows = self.columns = NumericColumns.of(
            self._obj, call.scope.columns, self.keys, by_dtype
        )
        kinds = set(map(is_duration, self.columns.kinds))
        check_unit_args(request, kinds)
        if request.kind == "columns":
            groups = 1 if self._labels is None else len(self._labels)
            self.rows = ColumnPairs.of(self._obj, self.columns, groups)
        elif request.kind == "between":
            labels = partner(request, self._obj, self._table)
            assert isinstance(labels, pd.Series)
            levels = matching.choose_levels(
                labels.name, request.levels, matching.distinct_labels(labels)
            )
            self._sides = matching.sample_sides(labels, levels)
        elif request.kind != "x":
            if request.is_stacked:
                self._other = self._stacked(as_pandas(request.other, "other"))
            else:
                self._other = partner(request, self._obj, self._table)
            if request.same_units and len(kinds | self._their_kinds()) > 1:
                raise mixed_dtypes_error("This comparison")

    def _no_values(self) -> set[Hashable]:
        return {self._request.other} if self._request.is_name else set()

    def _their_kinds(self) -> set[bool]:
        """Whether each of the columns that ours are compared with holds durations."""
        if not isinstance(other := self._other, pd.DataFrame):
            return {is_duration(other.dtype)}
        ours = self._labelling().axes(self.columns.places)[-1:]
        return set(map(is_duration, other.dtypes[other.columns.to_flat_index().isin(chain(*ours))]))

    def _stacked(self, other: upstream.PandasObject) -> SeriesOrFrame:
        """An independent sample, whose rows and groups come after ours."""
        ours = self._grouped
        if ours is None or self._groups is None or self._labels is None:
            if isinstance(other, upstream.GROUPBY_TYPES):
                raise only_other_grouped_error()
            return other
        if (grouped := upstream.grouped_alike(ours, other)) is None:
            raise missing_keys_error(self._labels.names)
        theirs = upstream.pandas_groups(grouped)
        self._labels, *places = matching.union_of_groups(
            self._labels, theirs.labels, bool(ours.sort)
        )
        codes = map(matching.recode, (self._groups.codes, theirs.codes), places)
        self._groups = Groups(np.concatenate(list(codes)), len(self._labels))
        return theirs.obj

    def _pair(self, block: int) -> list[Numbers]:
        values = dtypes.as_kernel_array(self.columns.array(self._obj, block))
        if self._request.kind == "between":
            return apart(values, self._sides)
        theirs = counterpart(self._obj, self.columns, block, self._other, self._by_dtype)
        if not self._request.is_stacked:
            return [values, theirs]
        limits.VALUES.check(
            2 * theirs.size,
            f"Comparing {len(theirs):,} rows of other with each of {theirs.shape[1]:,} columns",
            "Choose fewer at a time with columns=.",
        )
        return [
            np.concatenate([keep_where(values, first), keep_where(theirs, not first)])
            for first in (True, False)
        ]

    @property
    def batches(self) -> Iterator[Reducible]:
        """Made one at a time, since each may be a copy."""
        if self._request.kind == "columns":
            each = self.columns.each(self._obj)
            yield PairsOf(make_columns(each, (0,), self._groups), len(each), square=False)
            return
        for block in range(len(self.columns.blocks)):
            yield make_columns(self._pair(block), (0,), self._groups)
