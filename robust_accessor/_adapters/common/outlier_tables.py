"""Builds the DataFrame that lists flagged values, for pandas and xarray objects alike."""

from enum import IntEnum

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.labels import unused_name
from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.missing import Dtype, as_durations, rounding_direction

OUTLIER_COLUMNS = ("value", "lower", "upper", "cause")


class Cause(IntEnum):
    """Why a value is an outlier. Users store these codes, so they never change."""

    LOW = 0
    HIGH = 1
    INFINITE = 2
    MISSING = 3
    #: Another value of the same row or replicate is an outlier.
    JOINT = 4
    #: The user has marked the value with ``valid=``.
    INVALID = 5


_CAUSE_NAMES = [cause.name.lower() for cause in Cause]


def _causes(values: Floats, lower: Floats, upper: Floats, is_invalid: Bools) -> Ints:
    """Return why each flagged value is an outlier, as a ``Cause`` code."""
    # The first condition that holds wins.
    conditions = {
        Cause.INVALID: is_invalid,
        Cause.INFINITE: np.isinf(values),
        Cause.MISSING: np.isnan(values),
        Cause.LOW: values < lower,
        Cause.HIGH: values > upper,
    }
    return np.select(list(conditions.values()), list(conditions), default=Cause.JOINT)


def with_times(outliers: pd.DataFrame, times: pd.Index) -> pd.DataFrame:
    """Return a table of outliers with the time of each row, from ``on=``, as its last column."""
    name = "on" if times.name is None else times.name
    taken_names = [*outliers.index.names, *outliers.columns]
    result = outliers.copy(deep=False)
    column = pd.Series(times, index=outliers.index)
    result.insert(result.shape[1], unused_name(name, taken_names), column)
    return result


def outlier_frame(
    levels: list[pd.Index], entries: Floats, duration_dtype: Dtype | None
) -> pd.DataFrame:
    """Return a table with a row for each outlier.

    ``levels`` become the index. ``entries`` is ``FlaggedValues.entries``, with the shape
    (4, outliers). ``duration_dtype`` is None unless the values are durations.
    """
    value, lower, upper, invalid = entries
    columns: dict[str, object] = {}
    for name, numbers in {"value": value, "lower": lower, "upper": upper}.items():
        if duration_dtype is None:
            columns[name] = numbers
        else:
            columns[name] = as_durations(numbers, duration_dtype, rounding_direction(name))
    codes = _causes(value, lower, upper, invalid > 0)
    columns["cause"] = pd.Categorical.from_codes(codes, pd.Index(_CAUSE_NAMES))

    index = None
    if len(levels) > 1:
        index = pd.MultiIndex.from_arrays(levels)
    elif levels:
        index = levels[0]  # type: ignore[assignment]
    level_names = [level.name for level in levels]
    renamed = {unused_name(name, level_names): column for name, column in columns.items()}
    return pd.DataFrame(renamed, index)
