"""Argument checks. Each returns its argument in the one form that the lower layers take."""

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

#: The parts of a ``DateOffset`` that have one length on any date.
_FIXED = set("weeks days hours minutes seconds milliseconds microseconds nanoseconds".split())


def validate_choice(argument: str, value: object, valid: Collection[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise ValueError(f"{argument}={value!r} is not known. Choose from: {format_names(valid)}.")
    return value


def is_number(value: object) -> TypeGuard[float]:
    """Python counts booleans among the integers, and NumPy its durations."""
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def validate_number(argument: str, value: object) -> float:
    if not is_number(value):
        raise TypeError(f"{argument} must be a number, not {value!r}.")
    try:
        float(value)
    except OverflowError:
        raise ValueError(
            f"{argument} is too large for a float, which ends near 1.8e308. Give a smaller number."
        ) from None
    return value


def validate_integer(argument: str, value: object, least: int, reason: str = "") -> int:
    if not (is_number(value) and isinstance(value, Integral)):
        raise TypeError(f"{argument} must be an integer, not {value!r}.")
    if int(value) < least:
        validate_number(
            argument, value
        )  # Python refuses to print an integer with thousands of digits.
        raise ValueError(f"{argument} must be {least} or more{reason}, not {value!r}.")
    return int(value)


def validate_count(argument: str, value: object, least: int, reason: str = "") -> int:
    """Return an integer that is small enough to be used in floating-point arithmetic."""
    checked = validate_integer(argument, value, least, reason)
    validate_number(argument, checked)
    return checked


def validate_flag(argument: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)


def validate_sizes(n: object, most: int) -> list[int]:
    n = n.tolist() if isinstance(n, np.ndarray) else n
    given = n if isinstance(n, Iterable) and not isinstance(n, str) else [n]
    if isinstance(given, range) or not isinstance(given, Collection):
        enough = limits.SIZES.most + 1
        given = given[:enough] if isinstance(given, range) else list(islice(given, enough))
        limits.SIZES.check(len(given), "n", "Ask for fewer, as in n=range(5, 31).")
    found = [validate_count("n", size, 2) for size in given]
    if not found:
        raise ValueError("n is empty. Give a sample size, or several, as in n=range(5, 31).")
    if max(found) > most:
        raise ValueError(f"n must be at most {most:,}, not {max(found)}.")
    return found


def validate_truncate(value: object) -> float:
    if not 1 <= (value := validate_number("truncate", value)) < np.inf:
        raise ValueError(
            f"truncate must be finite and 1 or more, not {value!r}. The published tables use 80."
        )
    return float(value)


def finite(argument: str, value: object) -> float:
    if not abs(value := validate_number(argument, value)) < np.inf:
        raise ValueError(f"{argument} must be finite, not {value!r}.")
    return float(value)


def validate_amount(argument: str, value: object) -> float:
    """A number in the units of the data. A duration is in nanoseconds."""
    if isinstance(value, Duration) and not pd.isna(value):
        return pd.Timedelta(value) / pd.Timedelta(1)
    return finite(argument, value)


def _nanoseconds(value: str | Duration | pd.offsets.BaseOffset) -> int:
    if isinstance(value, Duration):
        return to_offset(pd.Timedelta(value)).nanos
    if isinstance(value, str) and re.search(
        r"(?i)\d *(days?|hours?|minutes?|[a-z]*seconds?)\b", value
    ):
        return to_offset(pd.Timedelta(value)).nanos
    offset: Any = to_offset(value)
    kind = type(offset)
    if kind is pd.DateOffset and offset.kwds.keys() <= _FIXED and not offset.normalize:
        return offset.n * to_offset(pd.Timedelta(**offset.kwds or {"days": 1})).nanos
    # pandas reads "2W" as every other Sunday.
    if kind is pd.offsets.Week and (offset.weekday is None or str(value).endswith("W")):
        return offset.n * to_offset("7D").nanos
    return offset.nanos


def validate_time_span(argument: str, value: object, ways: str) -> int:
    """A positive span of time, in nanoseconds."""
    if not isinstance(value, str | Duration | pd.offsets.BaseOffset):
        raise TypeError(f"{argument}={value!r} is no span of time. {ways}")
    try:
        nanoseconds = _nanoseconds(value)
    except (ValueError, TypeError, OverflowError):
        nanoseconds = 0
    if nanoseconds <= 0:
        raise ValueError(f"{argument}={value!r} is no positive, fixed span of time. {ways}")
    return nanoseconds


def validate_numbers(argument: str, value: object, example: str) -> tuple[float, ...]:
    """From one number, or a list of them."""
    if isinstance(value, range | pd.RangeIndex):
        length = len(value[: limits.LISTED.most + 1])
        limits.LISTED.check(length, argument, f"Give a few, as in {argument}={example}.")
    plain = value.tolist() if hasattr(value, "tolist") else value
    several = isinstance(plain, Sequence) and not isinstance(plain, str)
    found = tuple(plain) if several else (plain,)  # type: ignore[arg-type]
    if not found or not all(map(is_number, found)):
        raise TypeError(f"{argument} takes numbers, as in {argument}={example}, not {value!r}.")
    return tuple(validate_number(argument, each) for each in found)


def validate_probability(argument: str, value: object, usual: float) -> float:
    if not 0 < (value := finite(argument, value)) < 1:
        raise ValueError(
            f"{argument} must lie between 0 and 1, not {value!r}. For {usual:.0%}, write {usual}."
        )
    return float(value)


def validate_confidence(value: object) -> float:
    return validate_probability("confidence", value, 0.95)


def validate_seed(value: object) -> int:
    return validate_integer("seed", value, 0)
