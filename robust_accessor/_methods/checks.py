"""Argument checks. Each returns its argument in the one form that the lower layers take."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from itertools import islice
from numbers import Integral, Real
from typing import TypeGuard

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from .. import _limits
from .._containers.common.durations import Duration
from .._containers.interface import Other
from .._errors import listing
from .._statistics.ranks.inference import ALTERNATIVES


def choice(argument: str, value: object, valid: Collection[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise ValueError(f"{argument}={value!r} is not known. Choose from: {listing(valid)}.")
    return value


def is_number(value: object) -> TypeGuard[float]:
    """Python counts booleans among the integers, and NumPy its durations."""
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def number(argument: str, value: object) -> float:
    if not is_number(value):
        raise TypeError(f"{argument} must be a number, not {value!r}.")
    return value


def integer(argument: str, value: object, least: int, reason: str = "") -> int:
    if not (is_number(value) and isinstance(value, Integral)):
        raise TypeError(f"{argument} must be an integer, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"{argument} must be {least} or more{reason}, not {value!r}.")
    return int(value)


def flag(argument: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)


def sizes(n: object, most: int) -> list[int]:
    n = n.tolist() if isinstance(n, np.ndarray) else n
    given = n if isinstance(n, Iterable) and not isinstance(n, str) else [n]
    if isinstance(given, range) or not isinstance(given, Collection):
        enough = _limits.SIZES.most + 1
        given = given[:enough] if isinstance(given, range) else list(islice(given, enough))
        _limits.SIZES.check(len(given), "n", "Ask for fewer, as in n=range(5, 31).")
    found = [integer("n", size, 2) for size in given]
    if not found:
        raise ValueError("n is empty. Give a sample size, or several, as in n=range(5, 31).")
    if max(found) > most:
        raise ValueError(f"n must be at most {most:,}, not {max(found)}.")
    return found


def truncate(value: object) -> float:
    if not 1 <= (value := number("truncate", value)) < np.inf:
        raise ValueError(
            f"truncate must be finite and 1 or more, not {value!r}. The published tables use 80."
        )
    return float(value)


def finite(argument: str, value: object) -> float:
    if not abs(value := number(argument, value)) < np.inf:
        raise ValueError(f"{argument} must be finite, not {value!r}.")
    return float(value)


def amount(argument: str, value: object) -> float:
    """A number in the units of the data. A duration is in nanoseconds."""
    if isinstance(value, Duration) and not pd.isna(value):
        return pd.Timedelta(value) / pd.Timedelta(1)
    return finite(argument, value)


def span(argument: str, value: object, ways: str) -> int:
    """A positive span of time, in nanoseconds."""
    if not isinstance(value, str | Duration | pd.offsets.BaseOffset):
        raise TypeError(f"{argument}={value!r} is no span of time. {ways}")
    try:
        nanoseconds = to_offset(pd.Timedelta(value) if isinstance(value, Duration) else value).nanos
    except (ValueError, TypeError, OverflowError):
        nanoseconds = 0
    if nanoseconds <= 0:
        raise ValueError(f"{argument}={value!r} is no positive, fixed span of time. {ways}")
    return nanoseconds


def numbers(argument: str, value: object, example: str) -> tuple[float, ...]:
    """From one number, or a list of them."""
    plain = value.tolist() if hasattr(value, "tolist") else value
    several = isinstance(plain, Sequence) and not isinstance(plain, str)
    found = tuple(plain) if several else (plain,)  # type: ignore[arg-type]
    if not found or not all(map(is_number, found)):
        raise TypeError(f"{argument} takes numbers, as in {argument}={example}, not {value!r}.")
    return found


def probability(argument: str, value: object, usual: float) -> float:
    if not 0 < (value := finite(argument, value)) < 1:
        raise ValueError(
            f"{argument} must lie between 0 and 1, not {value!r}. For {usual:.0%}, write {usual}."
        )
    return float(value)


def confidence(value: object) -> float:
    return probability("confidence", value, 0.95)


def alternative(value: object) -> str:
    return choice("alternative", value, ALTERNATIVES)


def exact(value: object) -> bool | None:
    return None if value is None else flag("exact", value)


def decimals(value: object) -> int | None:
    return None if value is None else min(integer("decimals", value, -308), 400)


def paired(other: object, or_columns: bool = False) -> Other | None:
    if other is None:
        return Other("columns") if or_columns else None
    return Other("paired", other, same_units=not or_columns)


def independent(other: object, between: object, levels: object, needed: bool) -> Other | None:
    if between is not None and other is not None:
        raise ValueError(
            "Give other or between=, not both. other is a second sample, and between= tells two "
            "samples apart within this object."
        )
    if between is not None:
        return Other("between", between, None if levels is None else _levels(levels))
    if levels is not None:
        raise ValueError(f"levels={levels!r} needs between=, the column that holds those labels.")
    if other is None and needed:
        raise TypeError(
            'This test needs two samples. Pass the other one, or write between="arm" to name the '
            "column that tells them apart."
        )
    return None if other is None else Other("independent", other)


def _levels(value: object) -> tuple[Hashable, Hashable]:
    ordered = not isinstance(value, str | set | frozenset)
    labels = tuple(islice(value, 3)) if ordered and isinstance(value, Iterable) else ()
    if len(labels) != 2 or not all(isinstance(label, Hashable) for label in labels):
        raise ValueError(f"levels must be two labels in order, (first, second), not {value!r}.")
    return labels[0], labels[1]


def seed(value: object) -> int:
    return integer("seed", value, 0)
