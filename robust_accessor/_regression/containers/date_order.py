"""Turn the dates of a fit's rows into numbers, so that the fit can check the order of its rows."""

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.times import as_times, holds_dates
from robust_accessor._core.types import Floats, Numbers


def date_numbers(labels: pd.Index) -> Floats:
    """Return a number for each label that sorts as its date does, or NaN if it is not a date.

    Durations and text in ISO 8601 format count as dates. The numbers are microseconds whatever
    the unit of the labels, so that numbers from different partitions can be compared.
    """
    if isinstance(labels, pd.CategoricalIndex):
        by_category = np.append(date_numbers(labels.categories), np.nan)
        return by_category[labels.codes]  # A missing label has the code -1.
    times = as_times(labels)
    if times is None and holds_dates(pd.Series(labels[:100])):
        times = as_times(pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True))
    if times is None:
        return np.full(len(labels), np.nan)
    unit, _ = np.datetime_data(times.dtype)
    tick = np.array(1, f"timedelta64[{unit}]")
    microseconds_per_tick = tick / np.timedelta64(1, "us")
    return np.where(np.isnat(times), np.nan, times.view(np.int64) * microseconds_per_tick)


def array_date_numbers(labels: Numbers) -> Floats:
    """Return ``date_numbers`` for an array of any shape."""
    return date_numbers(pd.Index(labels.ravel())).reshape(labels.shape)


def index_date_numbers(index: pd.Index, group_keys: frozenset[object]) -> Floats:
    """Return ``date_numbers`` for the innermost level that holds dates and is not a group key."""
    for level in reversed(range(index.nlevels)):
        name = index.names[level]
        is_group_key = name is not None and name in group_keys
        if index.nlevels > 1 and is_group_key:
            continue
        numbers = date_numbers(index.get_level_values(level))
        if not np.isnan(numbers).all():
            return numbers
    return np.full(len(index), np.nan)
