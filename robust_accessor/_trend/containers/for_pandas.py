"""Finds the x values and the seasons for the trend of a Series or DataFrame.

The dask container calls the functions of this module on each partition.
"""

from collections.abc import Collection, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robust_accessor._adapters.common import dtypes, times
from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.common.matching import hash_labels
from robust_accessor._adapters.interface import Call, XKind
from robust_accessor._adapters.pandas_objects import upstream
from robust_accessor._adapters.pandas_objects.arguments import is_column, row_labels
from robust_accessor._adapters.pandas_objects.samples import TrialDecisions
from robust_accessor._adapters.pandas_objects.values import numbers_in
from robust_accessor._core.errors import format_names
from robust_accessor._core.types import Numbers
from robust_accessor._rank_tests.containers.for_pandas import PandasComparison, aligned_other
from robust_accessor._trend.request import TrendRequest


@dataclass(frozen=True)
class TrendDecisions(TrialDecisions):
    #: Whether x defaults to an index that seems to hold only row numbers.
    uses_row_numbers: bool


class PandasTrends(PandasComparison):
    """The ``TrendContainer`` for a Series or DataFrame."""

    _request: TrendRequest

    def __init__(self, obj: upstream.PandasObject, call: Call[TrendRequest]) -> None:
        super().__init__(obj, call)
        request = call.request
        if any(self.columns.duration_flags):
            raise times.durations_unsupported_error("trend")

        x = x_labels(request, self._obj, self._table, self.key_names)
        uses_index = request.other is None
        self._uses_row_numbers = uses_index and x.name is None and x.dtype.kind in "iu"
        # Row numbers that start again from 0, as after pd.concat, can lead to a warning.
        self.may_restart = self._uses_row_numbers and _has_restarts(x)
        if self._uses_row_numbers:
            times.warn_of_row_numbers(date_columns(self._table, self.excluded_columns))

        self.x_kind = times.x_kind(x, "The index" if uses_index else "x")
        self._x_and_season = x_and_season_arrays(request, self._obj, self._table, x, self.x_kind)

    def _argument_columns(self) -> set[Hashable]:
        """Return the columns that get no trend, because they hold x or the season."""
        excluded = super()._argument_columns()
        season = self._request.season
        if isinstance(season, pd.Series):
            is_table_column = not self._dtypes_only and is_column(season, self._table)
            season = season.name if is_table_column else None
        if season is not None and isinstance(season, Hashable):
            return excluded | {season}
        return excluded

    def _block_arrays(self, block_number: int) -> list[Numbers]:
        """Return the aligned arrays of a block: its values, x and any season."""
        values = self.columns.block_values(self._obj, block_number)
        return [values, *self._x_and_season]

    def trial_decisions(self) -> TrendDecisions:
        return TrendDecisions(self.columns, self.is_pairwise, self._uses_row_numbers)


def x_labels(
    request: TrendRequest, obj: SeriesOrFrame, table: SeriesOrFrame, keys: Collection[Hashable]
) -> pd.Index:
    """Return the x of each row, in its original dtype.

    ``obj`` has the selected columns, ``table`` is the frame that names refer to, and ``keys`` are
    the names of the group keys.
    """
    if request.other is None:
        return _default_x(obj.index, keys)
    return pd.Index(aligned_other(request, obj, table).infer_objects())


def x_and_season_arrays(
    request: TrendRequest, obj: SeriesOrFrame, table: SeriesOrFrame, x: pd.Index, x_kind: XKind
) -> list[Numbers]:
    """Return x and, if requested, a number for each row's season. Each has the shape (rows, 1)."""
    if x_kind == "numbers":
        arrays = [numbers_in(pd.Series(x))]
    else:
        arrays = [times.x_values(x, request.per.in_years)]
    if request.season is not None:
        seasons = row_labels("season", request.season, obj, table)
        arrays.append(hash_labels(seasons))
    return [array[:, np.newaxis] for array in arrays]


def date_columns(table: SeriesOrFrame, keys: Collection[Hashable]) -> list[Hashable]:
    """Return the columns, other than ``keys``, whose first rows look like dates."""
    if not isinstance(table, pd.DataFrame):
        return []
    non_numeric = np.flatnonzero([not dtypes.is_numeric(dtype) for dtype in table.dtypes])
    head = table.iloc[:100, non_numeric]  # The result only serves a warning, so few rows will do.
    return [name for name, column in head.items() if name not in keys and times.holds_dates(column)]


def _default_x(index: pd.Index, keys: Collection[Hashable]) -> pd.Index:
    """Return the index, or the only level of a MultiIndex that is not a group key."""
    if not isinstance(index, pd.MultiIndex):
        return index
    levels = [level for level, name in enumerate(index.names) if name is None or name not in keys]
    if len(levels) != 1:
        raise TypeError(
            f"The index has the levels {format_names(index.names)}, so trend cannot tell which "
            'values to use as x. Pass the name of a level or column in x=, as in x="date".'
        )
    return index.get_level_values(levels[0])


def _has_restarts(labels: pd.Index) -> bool:
    """Whether integer labels count up from 0 more than once, as in 0, 1, 2, 0, 1."""
    if labels.is_monotonic_increasing or labels.hasnans:
        return False
    numbers = labels.to_numpy(np.int64)
    follows_previous = np.diff(numbers, prepend=-1) == 1
    return bool((follows_previous | (numbers == 0)).all())
