"""Validates ``min_spread`` and ``fences``, which have the units of the data.

Either argument can be a mapping with a value for each column. The columns are not known yet, so a
mapping becomes ``ColumnArguments``, which the container later matches with the columns.
"""

from collections.abc import Mapping
from typing import Any, TypeGuard

import numpy as np
import xarray as xr

from robust_accessor._adapters.common.column_arguments import ColumnArguments, ColumnValue
from robust_accessor._core.types import Duration
from robust_accessor._core.validation import is_number, validate_amount

_OPEN_BOUNDS = ColumnValue((-np.inf, np.inf))


def _is_column_mapping(value: object) -> TypeGuard[Mapping[Any, object]]:
    # A Dataset and a DataTree are mappings too, but here they are results of ``describe``.
    return isinstance(value, Mapping) and not isinstance(value, xr.Dataset | xr.DataTree)


def validate_min_spread(value: object) -> float:
    """Return one ``min_spread`` as a float, which is in nanoseconds for a duration."""
    if value is None:
        return 0.0
    min_spread = validate_amount("min_spread", value)
    if min_spread < 0:
        raise ValueError(
            f"min_spread must be 0 or more, not {value!r}. It is the smallest spread to assume, "
            "in the units of the data."
        )
    return min_spread


def split_min_spread(value: object) -> tuple[object, ColumnArguments | None]:
    """Return the ``min_spread`` of all columns and the ``min_spread`` by column. One is None."""
    if not _is_column_mapping(value):
        return value, None

    entries = []
    for name, entry in value.items():
        min_spread = validate_min_spread(entry)
        # Zero suits both numbers and durations.
        is_duration = isinstance(entry, Duration) if min_spread else None
        entries.append((name, ColumnValue((min_spread,), is_duration)))
    return None, ColumnArguments("min_spread", tuple(entries), ColumnValue((0.0,)))


def validate_fences(fences: object) -> object:
    """Turn a pair, or a mapping of pairs, into ``ColumnArguments``.

    Anything else is returned unchanged. The container checks that it is a result of ``describe``.
    """
    if isinstance(fences, tuple | list):
        return ColumnArguments("fences", (), _validate_bounds(fences))
    if not _is_column_mapping(fences):
        return fences
    if not fences:
        raise ValueError(
            "fences is empty. Pass the bounds of at least one column, as in "
            'fences={"price": (0, 500)}.'
        )
    entries = tuple((name, _validate_bounds(pair)) for name, pair in fences.items())
    return ColumnArguments("fences", entries, _OPEN_BOUNDS)


def _validate_bounds(pair: object) -> ColumnValue:
    """Validate a pair (lower, upper), in which None leaves a side open."""
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(
            "The bounds in fences= must be a pair (lower, upper), such as (0, 100) or (0, None), "
            f"not {pair!r}. You can also pass a result of describe() as fences=."
        )

    bounds = []
    # Whether each bound is a duration. An open side and a zero suit both numbers and durations.
    duration_flags = set()
    for side, open_bound in zip(pair, _OPEN_BOUNDS.numbers, strict=True):
        if side is None or (is_number(side) and side == open_bound):
            bounds.append(open_bound)
            continue
        bound = validate_amount("fences", side)
        bounds.append(bound)
        if bound != 0:
            duration_flags.add(isinstance(side, Duration))

    lower, upper = bounds
    if lower > upper or len(duration_flags) > 1:
        raise ValueError(
            f"The bounds {pair!r} in fences= are not valid. Pass (lower, upper) with lower <= "
            "upper, as two numbers or as two durations."
        )
    return ColumnValue((lower, upper), duration_flags.pop() if duration_flags else None)
