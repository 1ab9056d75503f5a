"""Checks of arguments that several features share.

Each function raises a clear error, or returns the value in the one form that other code expects.
``argument`` is always the argument's name, for the error message.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from robust_accessor._core import limits
from robust_accessor._core.errors import format_names
from robust_accessor._core.types import Duration

#: The parts of a ``DateOffset`` whose length does not depend on the date.
_FIXED_UNITS = set("weeks days hours minutes seconds milliseconds microseconds nanoseconds".split())
#: Matches a span that spells out its unit, such as "3 days".
_SPELLED_OUT_SPAN = re.compile(r"(?i)\d *(days?|hours?|minutes?|[a-z]*seconds?)\b")


def validate_choice(argument: str, value: object, valid: Collection[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise ValueError(f"{argument}={value!r} is not known. Choose from: {format_names(valid)}.")
    return value


def is_number(value: object) -> TypeGuard[float]:
    """Return whether a value is a real number. Booleans and durations do not count."""
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def validate_number(argument: str, value: object) -> float:
    if not is_number(value):
        raise TypeError(f"{argument} must be a number, not {value!r}.")
    try:
        float(value)
    except OverflowError:
        raise ValueError(
            f"{argument} is too large for a float, whose maximum is about 1.8e308. Pass a smaller "
            "number."
        ) from None
    return value


def validate_integer(argument: str, value: object, least: int, reason: str = "") -> int:
    """Return an integer of at least ``least``. ``reason`` explains that limit in the error."""
    if not (is_number(value) and isinstance(value, Integral)):
        raise TypeError(f"{argument} must be an integer, not {value!r}.")
    if int(value) < least:
        # This rejects an integer with thousands of digits, which Python would refuse to print.
        validate_number(argument, value)
        raise ValueError(f"{argument} must be {least} or more{reason}, not {value!r}.")
    return int(value)


def validate_count(argument: str, value: object, least: int, reason: str = "") -> int:
    """Do ``validate_integer``, and also reject an integer that is too large for a float."""
    checked = validate_integer(argument, value, least, reason)
    validate_number(argument, checked)
    return checked


def validate_flag(argument: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)


def validate_sizes(n: object, most: int) -> list[int]:
    """Return the sample sizes in ``n``, which is one integer or any iterable of integers."""
    if isinstance(n, np.ndarray):
        n = n.tolist()
    candidates = n if isinstance(n, Iterable) and not isinstance(n, str) else [n]
    if isinstance(candidates, range) or not isinstance(candidates, Collection):
        # A range can be huge and an iterator endless, so read only enough to exceed the limit.
        enough = limits.SIZES.most + 1
        if isinstance(candidates, range):
            candidates = candidates[:enough]
        else:
            candidates = list(islice(candidates, enough))
        limits.SIZES.check(len(candidates), "n", "Pass fewer sizes, as in n=range(5, 31).")

    sizes = [validate_count("n", size, 2) for size in candidates]
    if not sizes:
        raise ValueError("n is empty. Pass one or more sample sizes, as in n=10 or n=range(5, 31).")
    if max(sizes) > most:
        raise ValueError(f"n must be at most {most:,}, not {max(sizes)}.")
    return sizes


def validate_truncate(value: object) -> float:
    value = validate_number("truncate", value)
    if not 1 <= value < np.inf:
        raise ValueError(
            f"truncate must be finite and 1 or more, not {value!r}. The published tables use 80."
        )
    return float(value)


def validate_finite(argument: str, value: object) -> float:
    value = validate_number(argument, value)
    if not abs(value) < np.inf:
        raise ValueError(f"{argument} must be finite, not {value!r}.")
    return float(value)


def validate_amount(argument: str, value: object) -> float:
    """Return a number that has the units of the data. A duration is converted to nanoseconds."""
    if isinstance(value, Duration) and not pd.isna(value):
        return pd.Timedelta(value) / pd.Timedelta(1, "ns")
    return validate_finite(argument, value)


def _span_in_nanoseconds(span: str | Duration | pd.offsets.BaseOffset) -> int:
    """Return the length of a span. pandas raises if the length varies, as that of a month does."""
    if isinstance(span, Duration) or (isinstance(span, str) and _SPELLED_OUT_SPAN.search(span)):
        return to_offset(pd.Timedelta(span)).nanos

    offset: Any = to_offset(span)
    offset_type = type(offset)
    if offset_type is pd.DateOffset and offset.kwds.keys() <= _FIXED_UNITS and not offset.normalize:
        units = offset.kwds or {"days": 1}  # A bare DateOffset() is one day.
        return offset.n * to_offset(pd.Timedelta(**units)).nanos
    # pandas reads "2W" as every other Sunday, which has no length. The user means 14 days.
    if offset_type is pd.offsets.Week and (offset.weekday is None or str(span).endswith("W")):
        return offset.n * to_offset("7D").nanos
    return offset.nanos


def validate_time_span(argument: str, value: object, hint: str) -> int:
    """Return a positive span of time in nanoseconds. ``hint`` ends the error message."""
    if not isinstance(value, str | Duration | pd.offsets.BaseOffset):
        raise TypeError(f"{argument}={value!r} is not a time span. {hint}")
    try:
        nanoseconds = _span_in_nanoseconds(value)
    except (ValueError, TypeError, OverflowError):
        nanoseconds = 0
    if nanoseconds <= 0:
        raise ValueError(
            f"{argument}={value!r} is not a positive time span of fixed length. {hint}"
        )
    return nanoseconds


def validate_numbers(argument: str, value: object, example: str) -> tuple[float, ...]:
    """Return a tuple of numbers, from one number or from a sequence or array of numbers."""
    if isinstance(value, range | pd.RangeIndex):
        # The slice keeps len() from overflowing on a huge range.
        length = len(value[: limits.LISTED.most + 1])
        limits.LISTED.check(length, argument, f"Pass fewer numbers, as in {argument}={example}.")

    python_value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(python_value, Sequence) and not isinstance(python_value, str):
        numbers = tuple(python_value)
    else:
        numbers = (python_value,)
    if not numbers or not all(map(is_number, numbers)):
        raise TypeError(
            f"{argument} must be one or more numbers, not {value!r}. For example, use "
            f"{argument}={example}."
        )
    return tuple(validate_number(argument, number) for number in numbers)


def validate_probability(argument: str, value: object, usual: float) -> float:
    """Return a number strictly between 0 and 1. The error shows ``usual`` as an example."""
    value = validate_finite(argument, value)
    if not 0 < value < 1:
        raise ValueError(
            f"{argument} must be between 0 and 1, not {value!r}. For {usual:.0%}, write {usual}."
        )
    return float(value)


def validate_confidence(value: object) -> float:
    return validate_probability("confidence", value, 0.95)


def validate_seed(value: object) -> int:
    return validate_integer("seed", value, 0)
