"""What the trend of a Series or DataFrame runs along, and its seasons."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._adapters.common import dtypes, times
from robust_accessor._adapters.common.dtypes import SeriesOrFrame, is_duration
from robust_accessor._adapters.common.matching import label_numbers
from robust_accessor._adapters.interface import Call, XKind
from robust_accessor._adapters.pandas_objects import upstream
from robust_accessor._adapters.pandas_objects.samples import is_column, row_labels
from robust_accessor._adapters.pandas_objects.values import numbers_in
from robust_accessor._core.errors import format_names
from robust_accessor._core.types import Numbers
from robust_accessor._rank_tests.containers.for_pandas import PandasComparison, partner
from robust_accessor._trend.request import TrendRequest


def date_columns(table: SeriesOrFrame, keys: Collection[Hashable]) -> list[Hashable]:
    if not isinstance(table, pd.DataFrame):
        return []
    others = np.flatnonzero([not dtypes.is_numeric(dtype) for dtype in table.dtypes])
    columns = table.iloc[:100, others].items()
    return [name for name, cells in columns if name not in keys and times.holds_dates(cells)]


def _restarts(labels: pd.Index) -> bool:
    """Whether they count up from 0 more than once."""
    if labels.is_monotonic_increasing or labels.hasnans:
        return False
    numbers = labels.to_numpy(np.int64)
    return bool(((np.diff(numbers, prepend=-1) == 1) | (numbers == 0)).all())


def _own_labels(index: pd.Index, keys: Collection[Hashable]) -> pd.Index:
    """The index, or its one level that is no key."""
    if not isinstance(index, pd.MultiIndex):
        return index
    free = [level for level, name in enumerate(index.names) if name is None or name not in keys]
    if len(free) != 1:
        raise TypeError(
            f"The index has the levels {format_names(index.names)}. Name the one that the trend runs "
            "along in x=."
        )
    return index.get_level_values(free[0])


def x_labels(
    request: TrendRequest, obj: SeriesOrFrame, table: SeriesOrFrame, keys: Collection[Hashable]
) -> pd.Index:
    if request.other is None:
        return _own_labels(obj.index, keys)
    return pd.Index(partner(request, obj, table).infer_objects())


def beside(
    request: TrendRequest, obj: SeriesOrFrame, table: SeriesOrFrame, x: pd.Index, kind: XKind
) -> list[Numbers]:
    """The columns that go with the values: x, and any season."""
    columns = [
        numbers_in(pd.Series(x)) if kind == "numbers" else times.x_values(x, request.per.in_years)
    ]
    if request.season is not None:
        columns.append(label_numbers(row_labels("season", request.season, obj, table)))
    return [column[:, np.newaxis] for column in columns]


class PandasTrends(PandasComparison):
    """``Trends``."""

    _request: TrendRequest
    #: No x was given, and the labels are mere row numbers.
    by_position = may_restart = False

    def __init__(self, obj: upstream.PandasObject, call: Call[TrendRequest]) -> None:
        super().__init__(obj, call)
        request = call.request
        if any(map(is_duration, self.columns.kinds)):
            raise times.durations_unsupported_error("trend")
        x = x_labels(request, self._obj, self._table, self.key_names)
        if request.other is None and x.name is None and x.dtype.kind in "iu":
            self.by_position, self.may_restart = True, _restarts(x)
            times.warn_of_positions(date_columns(self._table, self.keys))
        self.x_kind = times.x_kind(x, "The index" if request.other is None else "x")
        self._beside = beside(request, self._obj, self._table, x, self.x_kind)

    def _no_values(self) -> set[Hashable]:
        season = self._request.season
        if isinstance(season, pd.Series):
            season = season.name if not self._by_dtype and is_column(season, self._table) else None
        return super()._no_values() | ({season} - {None} if isinstance(season, Hashable) else set())

    def _pair(self, block: int) -> list[Numbers]:
        return [dtypes.as_kernel_array(self.columns.array(self._obj, block)), *self._beside]

    def decided(self) -> tuple[Any, ...]:
        return self.columns, self.rows, self.by_position
