"""Resolves the arguments that have a value for each row, such as ``weights`` or ``other``.

The user can give the name of a column or an index level, a pandas object, or a flat array.

``obj`` is the data that the method processes, and ``table`` is the frame in which names are looked
up. They differ if a GroupBy selects columns: in ``df.groupby("site")["price"]``, ``obj`` is the
prices and ``table`` is ``df``. ``argument`` is the name of the argument, for error messages.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._adapters.common import matching, times
from robust_accessor._adapters.common.dtypes import (
    SeriesOrFrame,
    in_native_byte_order,
    refuse_huge_integers,
)
from robust_accessor._adapters.common.text import diagnose_misread_header
from robust_accessor._adapters.pandas_objects import upstream
from robust_accessor._adapters.pandas_objects.values import is_boolean, numbers_in
from robust_accessor._core.errors import (
    UnknownName,
    conversion_hint,
    reject_number_as_name,
    type_name,
    unknown_name_error,
)
from robust_accessor._core.types import Numbers
from robust_accessor._engine.missing import masked_to_nan

_ARRAY_TYPES: tuple[type[Any], ...] = (
    list,
    range,
    np.ndarray,
    pd.Index,
    pd.api.extensions.ExtensionArray,
)


def column_or_level(table: SeriesOrFrame, argument: str, name: Hashable) -> pd.Series:
    """Return the column with this name, or else the index level, as a Series."""
    if isinstance(table, pd.DataFrame) and name in table.columns:
        position = table.columns.get_loc(name)
        if isinstance(position, int | np.integer):
            return table.iloc[:, int(position)]
        raise ValueError(
            f"{argument}={name!r} names several columns. Rename the columns so that each name is "
            "unique."
        )
    if name is not None and name in table.index.names:
        return pd.Series(table.index.get_level_values(name), table.index)  # type: ignore[arg-type]
    reject_number_as_name(argument, name)
    raise unknown_column_error(table, argument, name, alternative="values")


def unknown_column_error(
    table: Any, argument: str, name: object, alternative: str | None
) -> Exception:
    """Return the error for a name that is neither a column nor a level of a pandas or dask object.

    ``alternative`` is what the user of a Series could pass in place of a name, such as "values".
    """
    if table.ndim == 1 and alternative:
        return UnknownName(
            f"{argument}={name!r} is not an index level, and a Series has no other columns. Pass "
            f"the {alternative} themselves instead of a name. Or call the method on the whole "
            "DataFrame, using by= for any groups."
        )
    levels = getattr(table.index, "names", [table.index.name])  # A dask index has no names.
    known = [*getattr(table, "columns", ()), *(level for level in levels if level is not None)]
    hint = diagnose_misread_header(table)
    return unknown_name_error(argument, name, "a column or an index level", known, hint)


def is_column(series: pd.Series, table: SeriesOrFrame) -> bool:
    """Return whether a Series is one of the table's columns.

    The name alone does not tell, because ``1 / df["w"]`` is also named "w".
    """
    return (
        isinstance(table, pd.DataFrame)
        and series.name in table
        and series.equals(table[series.name])
    )


def as_pandas(value: object, argument: str) -> upstream.PandasObject:
    """Return a Series, DataFrame or GroupBy as it is, and a flat array as a Series."""
    value = upstream.as_groupby(value)
    if isinstance(value, upstream.TYPES):
        return value
    if isinstance(value, _ARRAY_TYPES) and np.ndim(value) == 1:
        with refuse_huge_integers():
            return pd.Series(masked_to_nan(value) if isinstance(value, np.ndarray) else value)
    hint = conversion_hint(value) or "Convert it to a Series, or call .compute() if it is lazy."
    raise TypeError(
        f"{argument} must be a pandas object in memory, a column name or a one-dimensional array, "
        f"not {type_name(value)}. {hint}"
    )


def align_rows(obj: SeriesOrFrame, value: object, argument: str) -> SeriesOrFrame:
    """Return ``value`` as a Series or DataFrame whose rows are in the order of those of ``obj``.

    A pandas object is matched by its index, and a flat array of the right length by position. Only
    the order of the rows is aligned, so the result may have another index than ``obj``.
    """
    other = as_pandas(value, argument)
    was_array = other is not value
    if isinstance(other, upstream.GROUPBY_TYPES):
        other = upstream.pandas_groups(other).obj
    elif was_array and len(other) == len(obj):
        return other

    order = matching.alignment_order(obj.index, other.index, f"this object and {argument}")
    return other if order is None else in_native_byte_order(other).take(order)


def one_column(table: SeriesOrFrame, argument: str, value: object) -> pd.Series:
    """Return the Series that a name refers to, or else ``value`` aligned with the table's rows."""
    if isinstance(value, Hashable) and not isinstance(value, range):
        return column_or_level(table, argument, value)
    column = align_rows(table, value, argument)
    if isinstance(column, pd.DataFrame):
        raise TypeError(
            f"{argument} must be one column, not a DataFrame. Pass a Series or a column name."
        )
    return column


def row_labels(argument: str, key: Any, obj: SeriesOrFrame, table: SeriesOrFrame) -> pd.Series:
    """Return each row's label under a key that subdivides a sample, such as a season or a cluster.

    The key is a function of the index, a part of a date such as "time.month", or anything that
    ``one_column`` accepts.
    """
    if callable(key):
        return pd.Series(obj.index.map(key))
    names = [*getattr(table, "columns", ()), *table.index.names]
    if isinstance(key, str) and key not in names and key.rpartition(".")[0] in names:
        return _date_part(table, argument, key)
    return one_column(table, argument, key)


def _date_part(table: SeriesOrFrame, argument: str, key: str) -> pd.Series:
    """Evaluate a key such as "time.month", as xarray does."""
    name, _, part = key.rpartition(".")
    column = column_or_level(table, argument, name)
    labels = times.date_part(column, "month" if part == "season" else part)
    if labels is None:
        raise ValueError(
            f"{argument}={key!r} asks for the date component {part!r}, but {name!r} (dtype "
            f'{column.dtype}) has no such component. Use a component such as "month" or "hour". '
            "If the dates are text, first convert them with pd.to_datetime."
        )
    if part == "season":
        return labels % 12 // 3  # December to February is 0, March to May is 1, and so on.
    return labels


def row_weights(
    weights: Any, obj: SeriesOrFrame, table: SeriesOrFrame, dtypes_only: bool = False
) -> Numbers | None:
    """Return the argument ``weights`` as an array with the shape (rows, 1), if it is given."""
    if weights is None:
        return None
    if isinstance(weights, Hashable):
        weights = column_or_level(table, "weights", weights)
    column = align_rows(obj, weights, "weights")
    if isinstance(column, pd.DataFrame):
        raise TypeError(
            "weights must be one column, not a DataFrame. Pass a Series or a column name."
        )
    if is_boolean(column):
        column = column.astype("Float64")
    # The new name is the subject of any error message.
    return numbers_in(column.rename("weights"), dtypes_only)[:, np.newaxis]
