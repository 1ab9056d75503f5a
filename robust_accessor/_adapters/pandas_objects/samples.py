"""The samples of a Series, a DataFrame or a GroupBy of one."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._adapters.common import matching, times
from robust_accessor._adapters.common.dtypes import SeriesOrFrame, in_native_byte_order
from robust_accessor._adapters.common.text import diagnose_misread_frame, diagnose_misread_header
from robust_accessor._adapters.interface import By, Call, ExtraAxis, Request
from robust_accessor._adapters.pandas_objects import upstream
from robust_accessor._adapters.pandas_objects.keys import Known
from robust_accessor._adapters.pandas_objects.results import ResultLabels
from robust_accessor._adapters.pandas_objects.values import (
    Blocks,
    NumericColumns,
    is_boolean,
    numbers_in,
)
from robust_accessor._core.errors import (
    UnknownName,
    conversion_hint,
    grouped_twice_error,
    reject_number_as_name,
    type_name,
    unknown_name_error,
    warn,
    warn_all_keys_missing,
)
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Numbers
from robust_accessor._engine.batch import Groups, has_no_group
from robust_accessor._engine.legacy import arrays_of
from robust_accessor._engine.missing import masked_to_nan

_FLAT: tuple[type[Any], ...] = (list, range, np.ndarray, pd.Index, pd.api.extensions.ExtensionArray)


def not_found(table: Any, argument: str, name: object, instead: str | None) -> Exception:
    """For a name that a pandas or dask frame lacks. A Series can be given ``instead``."""
    if table.ndim == 1 and instead:
        return UnknownName(
            f"{argument}={name!r} is not an index level, and this Series has no columns beside it. "
            f"Pass the {instead} themselves, or call the method on the DataFrame, with by= for "
            "groups."
        )
    levels = getattr(table.index, "names", [table.index.name])
    names = [*getattr(table, "columns", ()), *(level for level in levels if level is not None)]
    return unknown_name_error(
        argument, name, "a column or an index level", names, diagnose_misread_header(table)
    )


def column_or_level(table: SeriesOrFrame, argument: str, name: Hashable) -> pd.Series:
    """The column or the index level of that name, as a Series."""
    if isinstance(table, pd.DataFrame) and name in table.columns:
        if isinstance(place := table.columns.get_loc(name), int | np.integer):
            return table.iloc[:, int(place)]
        raise ValueError(f"{argument}={name!r} names several columns. Give them different names.")
    if name is not None and name in table.index.names:
        return pd.Series(table.index.get_level_values(name), table.index)  # type: ignore[arg-type]
    reject_number_as_name(argument, name)
    raise not_found(table, argument, name, "values")


def is_column(series: pd.Series, table: SeriesOrFrame) -> bool:
    """A Series that is computed from a column has its name too, but not its values."""
    return (
        isinstance(table, pd.DataFrame)
        and series.name in table
        and series.equals(table[series.name])
    )


def as_pandas(other: object, argument: str) -> upstream.PandasObject:
    if isinstance(other := upstream.as_groupby(other), upstream.TYPES):
        return other
    if isinstance(other, _FLAT) and np.ndim(other) == 1:
        return pd.Series(masked_to_nan(other) if isinstance(other, np.ndarray) else other)
    raise TypeError(
        f"{argument} must be a pandas object in memory, a column's name or a flat array, not "
        f"{type_name(other)}. {conversion_hint(other) or 'Convert or compute it first.'}"
    )


def align_rows(obj: SeriesOrFrame, other: object, argument: str) -> SeriesOrFrame:
    """``other`` with its rows in the order of those of ``obj``."""
    given, other = other, as_pandas(other, argument)
    if isinstance(other, upstream.GROUPBY_TYPES):
        other = upstream.pandas_groups(other).obj
    elif given is not other and len(other) == len(obj):
        return other
    order = matching.alignment_order(obj.index, other.index, f"this object and {argument}")
    return other if order is None else in_native_byte_order(other).take(order)


def _part_of_dates(table: SeriesOrFrame, argument: str, name: str) -> pd.Series:
    """As xarray reads "time.month"."""
    base, _, part = name.rpartition(".")
    column = column_or_level(table, argument, base)
    if (found := times.date_part(column, "month" if part == "season" else part)) is None:
        raise ValueError(
            f"{argument}={name!r} is no part of {base!r}, which has dtype {column.dtype}. Give one "
            'such as "time.month" of dates, after pd.to_datetime, or the labels themselves.'
        )
    return found % 12 // 3 if part == "season" else found


def one_column(table: SeriesOrFrame, argument: str, given: object) -> pd.Series:
    """By its name, or from values that go with the rows."""
    if isinstance(given, Hashable) and not isinstance(given, range):
        return column_or_level(table, argument, given)
    if isinstance(column := align_rows(table, given, argument), pd.DataFrame):
        raise TypeError(f"{argument} must be one column, or its name, not a DataFrame.")
    return column


def row_labels(argument: str, key: Any, obj: SeriesOrFrame, table: SeriesOrFrame) -> pd.Series:
    """Of a key that sorts the rows within a sample."""
    if callable(key):
        return pd.Series(obj.index.map(key))
    names = [*getattr(table, "columns", ()), *table.index.names]
    if isinstance(key, str) and key not in names and key.rpartition(".")[0] in names:
        return _part_of_dates(table, argument, key)
    return one_column(table, argument, key)


def make_groupby(obj: Any, by: By, argument: str = "by", **options: bool) -> Any:
    """The GroupBy of a pandas or dask frame."""
    if not hasattr(type(obj), "groupby"):
        raise grouped_twice_error()
    if isinstance(obj, upstream.TYPES):
        # pandas' default. Left out, it makes pandas 2 ask for an argument that by= cannot give.
        options.setdefault("observed", upstream.PANDAS_3)
    try:
        return obj.groupby(upstream.unused(by), **options)
    except KeyError as error:
        key = error.args[0] if isinstance(by, list) and error.args else by
        raise not_found(obj, argument, key, None if argument == "by" else "labels") from error


class PandasSamples:
    """An object and its groups. ``table`` is the frame that names refer to."""

    def __init__(self, obj: upstream.PandasObject, call: Call[Request]) -> None:
        scope = call.scope
        if scope.dim is not None:
            raise TypeError(
                f"dim={scope.dim!r} is for xarray objects. Here a sample runs down a column: "
                "pick columns with columns= and groups with by=."
            )
        obj = upstream.as_groupby(obj if scope.by is None else make_groupby(obj, scope.by))
        self._grouped: upstream.Grouped | None = None
        self._known: Known = {}
        self._groups: Groups | None = None
        self._labels: pd.Index | None = None
        if isinstance(obj, upstream.GROUPBY_TYPES):
            self._grouped = obj
            found = upstream.pandas_groups(obj, unobserved=not call.is_per_value, known=self._known)
            obj, codes, self._labels, self.keys, self._table = found
            self._groups = Groups(codes, len(self._labels))
            if has_no_group(codes) and not call.is_partial:
                warn_all_keys_missing("by", self._labels.names)
        else:
            self._table, self.keys = obj, frozenset()
        if not call.is_partial and (complaint := diagnose_misread_frame(self._table)):
            warn(complaint)
        self._obj = in_native_byte_order(obj)

    @property
    def key_names(self) -> list[Hashable]:
        return [] if self._labels is None else list(self._labels.names)

    def _with_keys(self, result: Any) -> Any:
        as_index = self._grouped is None or self._grouped.as_index
        return result if as_index else result.reset_index(allow_duplicates=True)

    def _exclude_column(self, given: object, dtypes_only: bool) -> None:
        """Keep a column that serves as another argument, such as the weights, out of the values."""
        if given is not None and isinstance(given, Hashable):
            self.keys |= {given}
        elif isinstance(given, pd.Series) and not dtypes_only and is_column(given, self._table):
            self.keys |= {given.name}


class PandasSummaries(PandasSamples):
    """Labels results that have an entry for each group and each of some ``rows``."""

    columns: NumericColumns
    rows: Blocks

    def decided(self) -> tuple[Any, ...]:
        """What a lazy frame takes over from its trial."""
        return self.columns, self.rows

    def _labelling(self) -> ResultLabels:
        return ResultLabels(self._obj, self.rows, self._labels)

    def summary(
        self, schema: Schema, tables: list[ResultTable], along: ExtraAxis | None = None
    ) -> object:
        return self._with_keys(self._labelling().summary(arrays_of(tables, schema), schema, along))

    def single_statistic(self, tables: list[ResultTable], along: ExtraAxis | None = None) -> object:
        return self._with_keys(self._labelling().single_statistic(arrays_of(tables), along))


def weights_of(
    weights: Any, obj: SeriesOrFrame, table: SeriesOrFrame, dtypes_only: bool = False
) -> Numbers | None:
    """As one column."""
    if weights is None:
        return None
    if isinstance(weights, Hashable):
        weights = column_or_level(table, "weights", weights)
    if isinstance(column := align_rows(obj, weights, "weights"), pd.DataFrame):
        raise TypeError("weights must be one column, or its name, not a DataFrame.")
    column = column.astype("Float64") if is_boolean(column) else column
    return numbers_in(column.rename("weights"), dtypes_only)[:, np.newaxis]
