"""Finds the two samples of a comparison in a Series, a DataFrame or a GroupBy.

The container for dask frames calls this module's functions on each partition.
"""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from robust_accessor._adapters.common import matching
from robust_accessor._adapters.common.dtypes import (
    SeriesOrFrame,
    check_unit_args,
    is_duration,
    mixed_dtypes_error,
)
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.pandas_objects import upstream
from robust_accessor._adapters.pandas_objects.arguments import (
    align_rows,
    as_pandas,
    column_or_level,
)
from robust_accessor._adapters.pandas_objects.samples import PandasSummaries
from robust_accessor._adapters.pandas_objects.values import NumericColumns, numbers_in
from robust_accessor._core import limits
from robust_accessor._core.errors import format_names, missing_keys_error, only_other_grouped_error
from robust_accessor._core.types import Ints, Numbers
from robust_accessor._engine.batch import Groups, Reducible
from robust_accessor._engine.factory import make_columns
from robust_accessor._engine.missing import keep_where
from robust_accessor._rank_tests.every_pair import ColumnPairsBatch
from robust_accessor._rank_tests.request import ComparisonKind, ComparisonRequest


def aligned_other(
    request: ComparisonRequest, obj: SeriesOrFrame, table: SeriesOrFrame
) -> SeriesOrFrame:
    """Return the request's ``other``, with one row for each row of ``obj`` and in the same order.

    A name is looked up in ``table``, which also has the columns that a GroupBy has not selected.
    """
    if request.is_name:
        return column_or_level(table, request.argument, request.other)

    other = align_rows(obj, request.other, request.argument)
    needs_one_column = request.kind in (ComparisonKind.X, ComparisonKind.BETWEEN)
    if needs_one_column and isinstance(other, pd.DataFrame):
        raise TypeError(
            f"{request.argument} must be one column, not a DataFrame. Pass a Series or the name "
            "of a column."
        )
    return other


def matching_values(
    obj: SeriesOrFrame,
    columns: NumericColumns,
    block_number: int,
    other: SeriesOrFrame,
    dtypes_only: bool,
) -> Numbers:
    """Return the values of ``other`` that a block of ``obj`` is compared with, as (rows, columns).

    A Series is compared with every column. The columns of a DataFrame are matched by name.
    """
    positions = columns.blocks[block_number].positions
    if not isinstance(other, pd.DataFrame):
        values = numbers_in(other, dtypes_only)[:, np.newaxis]
        return np.broadcast_to(values, (len(other), positions.size))

    if not isinstance(obj, pd.DataFrame):
        other_positions = _find_columns(other, [obj.name])
    elif obj.columns.equals(other.columns):
        other_positions = positions
    else:
        other_positions = _find_columns(other, obj.columns[positions])
    arrays = [numbers_in(other.iloc[:, position], dtypes_only) for position in other_positions]
    return np.stack(arrays).T


def _find_columns(other: pd.DataFrame, names: pd.Index | list[Hashable]) -> Ints:
    """Return the position of each name among the columns, or raise if it is absent or repeated."""
    unmatched = [name for name in names if not _has_exactly_one(other.columns, name)]
    if unmatched:
        raise ValueError(
            "Columns are matched by name, so other needs exactly one column named "
            f"{format_names(unmatched)}. The columns of other are {format_names(other.columns)}. "
            "Rename the columns to match, or select the shared columns in both objects. To "
            "compare every column with the same values, pass a Series as other."
        )
    return np.array([other.columns.get_loc(name) for name in names])


def _has_exactly_one(columns: pd.Index, name: Hashable) -> bool:
    return name in columns and isinstance(columns.get_loc(name), int | np.integer)


def split_by_side(values: Numbers, sides: Ints) -> list[Numbers]:
    """Return two copies of (rows, columns) values, each with NaN outside the rows of one sample.

    ``sides`` is 0 in the rows of the first sample, 1 in those of the second, and -1 elsewhere.
    """
    return [keep_where(values, sides[:, np.newaxis] == side) for side in (0, 1)]


class PandasComparison(PandasSummaries):
    """A ``SummaryContainer`` whose batches each hold a block and what it is compared with.

    The kind ``X`` is left to the subclass ``PandasTrends``, which overrides ``_argument_columns``
    and ``_block_arrays``.
    """

    def __init__(self, obj: upstream.PandasObject, call: Call[ComparisonRequest]) -> None:
        super().__init__(obj, call)
        request = call.request
        self._request = request
        self._dtypes_only = call.dtypes_only

        if call.scope.columns is None:
            self.excluded_columns |= self._argument_columns()
        self.columns = NumericColumns.select(
            self._obj, call.scope.columns, self.excluded_columns, call.dtypes_only
        )
        duration_flags = self.columns.duration_flags
        check_unit_args(request, duration_flags)

        if request.kind == ComparisonKind.COLUMNS:
            self._check_column_pairs()
            self.is_pairwise = True
        elif request.kind == ComparisonKind.BETWEEN:
            self._sides = self._find_sides()
        elif request.kind in (ComparisonKind.PAIRED, ComparisonKind.INDEPENDENT):
            if request.is_stacked:
                self._other = self._append_groups(as_pandas(request.other, "other"))
            else:
                self._other = aligned_other(request, self._obj, self._table)
            if request.same_units and len(duration_flags | self._other_duration_flags()) > 1:
                raise mixed_dtypes_error("This comparison")

    @property
    def batches(self) -> Iterator[Reducible]:
        """The batches are made one at a time, because each may be a copy of its values."""
        if self._request.kind == ComparisonKind.COLUMNS:
            arrays = self.columns.column_values(self._obj)
            columns = make_columns(arrays, reduced_axes=(0,), groups=self._groups)
            yield ColumnPairsBatch(columns, len(arrays), is_square=False)
            return
        for block_number in range(len(self.columns.blocks)):
            yield make_columns(
                self._block_arrays(block_number), reduced_axes=(0,), groups=self._groups
            )

    def _argument_columns(self) -> set[Hashable]:
        """Return the columns that serve as an argument, and so are not tested by default."""
        return {self._request.other} if self._request.is_name else set()

    def _check_column_pairs(self) -> None:
        """Raise if there is no pair of columns to correlate, or if there are too many pairs."""
        n_columns = self.columns.n_columns
        if n_columns < 2:
            raise TypeError(
                "The data has only one numeric column, so there is nothing to correlate it with. "
                "Pass a second Series, as in a.robust.corr(b), or call corr on a DataFrame with "
                "at least two numeric columns."
            )
        n_groups = 1 if self._group_labels is None else len(self._group_labels)
        n_pairs = n_columns * (n_columns - 1) // 2
        in_groups = f" in {n_groups:,} groups" if n_groups > 1 else ""
        limits.SAMPLES.check(
            n_pairs * max(n_groups, 1),
            f"Correlating every pair of {n_columns:,} columns{in_groups}",
            "Select fewer columns with columns=, or correlate every column with just one column, "
            'as in df.robust.corr("price").',
        )

    def _find_sides(self) -> Ints:
        """Return which sample each row belongs to, according to ``between``."""
        labels = aligned_other(self._request, self._obj, self._table)
        assert isinstance(labels, pd.Series)
        distinct = matching.distinct_labels(labels)
        levels = matching.choose_levels(labels.name, self._request.levels, distinct)
        return matching.sample_sides(labels, levels)

    def _other_duration_flags(self) -> set[bool]:
        """Return the set of ``is_duration`` over the columns of ``other`` that are compared."""
        other = self._other
        if not isinstance(other, pd.DataFrame):
            return {is_duration(other.dtype)}
        # The last axis of the labels has the names of the columns. A Series may have no axes.
        axes = self._result_labels().axes(self.columns.positions)
        names = list(axes[-1]) if axes else []
        is_compared = other.columns.to_flat_index().isin(names)
        return {is_duration(dtype) for dtype in other.dtypes[is_compared]}

    def _append_groups(self, other: upstream.PandasObject) -> SeriesOrFrame:
        """Add the groups of an independent sample to ``_groups``, and return the ungrouped sample.

        ``other`` is grouped by the same keys as the object, and its rows follow the object's rows.
        ``_group_labels`` gains the groups that only ``other`` has.
        """
        grouped = self._groupby
        if grouped is None or self._groups is None or self._group_labels is None:
            if isinstance(other, upstream.GROUPBY_TYPES):
                raise only_other_grouped_error()
            return other

        other_grouped = upstream.group_like(grouped, other)
        if other_grouped is None:
            raise missing_keys_error(self._group_labels.names)
        other_groups = upstream.pandas_groups(other_grouped)

        self._group_labels, new_codes, other_new_codes = matching.union_of_groups(
            self._group_labels, other_groups.labels, bool(grouped.sort)
        )
        codes = matching.recode(self._groups.codes, new_codes)
        other_codes = matching.recode(other_groups.codes, other_new_codes)
        self._groups = Groups(np.concatenate([codes, other_codes]), len(self._group_labels))
        return other_groups.obj

    def _block_arrays(self, block_number: int) -> list[Numbers]:
        """Return the aligned arrays of a block, each with the shape (rows, columns)."""
        values = self.columns.block_values(self._obj, block_number)
        if self._request.kind == ComparisonKind.BETWEEN:
            return split_by_side(values, self._sides)

        other_values = matching_values(
            self._obj, self.columns, block_number, self._other, self._dtypes_only
        )
        if not self._request.is_stacked:
            return [values, other_values]

        # A Series is only broadcast so far, but stacking copies it for each column.
        n_rows, n_columns = other_values.shape
        limits.VALUES.check(
            2 * other_values.size,
            f"Comparing {n_rows:,} rows of other with each of {n_columns:,} columns",
            "Use columns= to compare fewer columns in each call.",
        )
        # The engine needs arrays with the same rows, so each sample is padded with NaN:
        # first is [values, NaN], and second is [NaN, other_values].
        first = np.concatenate(
            [keep_where(values, kept=True), keep_where(other_values, kept=False)]
        )
        second = np.concatenate(
            [keep_where(values, kept=False), keep_where(other_values, kept=True)]
        )
        return [first, second]
