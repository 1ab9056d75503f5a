"""Checks the argument ``per`` of ``trend``, which is the span of time that a slope is for."""

import re

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.times import DAY, YEAR
from robust_accessor._core.validation import validate_time_span
from robust_accessor._trend.request import SlopePeriod

#: Matches "Y", "10Y", "2.5 years" and the like. The first group is the number, if there is one.
_YEARS_PATTERN = re.compile(r"\s*(\d+\.?\d*|\.\d+)?\s*(Y|[Yy]ears?)\s*")
#: The length of each unit, from the longest to the shortest. ``DAY`` is in microseconds.
_NANOSECONDS = {"day": 1000 * DAY, "hour": 3600 * 10**9, "minute": 60 * 10**9, "second": 10**9}


def validate_per(value: object) -> SlopePeriod:
    """Return the period for a number of calendar years, or for a fixed span such as "7D"."""
    years = _parse_years(value)
    if years is not None:
        if years <= 0:
            raise ValueError(
                f'per={value!r} is not a positive time span. For the slope per year, pass per="1Y".'
            )
        return SlopePeriod(years * YEAR, _format_period(years, "year"), in_years=True)

    hint = (
        'Pass a fixed time span, such as per="7D" or per="365.25D", or a number of calendar '
        'years, such as per="1Y" or per="10Y". If x holds numbers instead of dates, remove per=.'
    )
    nanoseconds = validate_time_span("per", value, hint)
    unit = _display_unit(nanoseconds)
    label = _format_period(nanoseconds / _NANOSECONDS[unit], unit)
    return SlopePeriod(microseconds=nanoseconds / 1000, label=label, in_years=False)


def _parse_years(value: object) -> float | None:
    """Return the number of years, or None if the value is not written in years."""
    if isinstance(value, str):
        match = _YEARS_PATTERN.fullmatch(value)
        return float(match[1] or 1) if match else None
    if type(value) is pd.DateOffset and value.kwds.keys() == {"years"}:
        return value.n * value.kwds["years"]
    if isinstance(value, np.timedelta64) and value.dtype == "timedelta64[Y]":
        return int(value.astype(np.int64))
    return None


def _display_unit(nanoseconds: int) -> str:
    """Return "day" for a day or more, and otherwise the longest unit that divides the span."""
    if nanoseconds > _NANOSECONDS["day"]:
        return "day"
    for unit, length in _NANOSECONDS.items():
        if nanoseconds % length == 0:
            return unit
    return "second"


def _format_period(count: float, unit: str) -> str:
    return unit if count == 1 else f"{count:.12g} {unit}"
