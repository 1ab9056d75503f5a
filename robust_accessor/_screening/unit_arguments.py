"""Arguments in the data's units, which may differ by column: known bounds and ``min_spread``."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from robust_accessor._adapters.common.column_arguments import Amounts, ColumnArguments
from robust_accessor._core.types import Duration
from robust_accessor._core.validation import is_number, validate_amount

_OPEN = Amounts((-np.inf, np.inf))


def _is_mapping(value: object) -> bool:
    return isinstance(value, Mapping) and not isinstance(value, xr.Dataset | xr.DataTree)


def validate_min_spread(value: object) -> float:
    if (floor := 0.0 if value is None else validate_amount("min_spread", value)) < 0:
        raise ValueError(f"min_spread must be 0 or more, in the data's units, not {value!r}.")
    return floor


def split_min_spread(value: object) -> tuple[object, ColumnArguments | None]:
    """The ``min_spread`` of all columns, or else those of each."""
    if not isinstance(value, Mapping) or not _is_mapping(value):
        return value, None
    entries = []
    for name, each in value.items():
        floor = validate_min_spread(each)
        entries.append((name, Amounts((floor,), isinstance(each, Duration) if floor else None)))
    return None, ColumnArguments("min_spread", tuple(entries), Amounts((0.0,)))


def _pair(given: object) -> Amounts:
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise TypeError(
            f"Known fences are a pair, such as (0, 100) or (0, None), not {given!r}. Else give a "
            "result of describe."
        )
    sides, kinds = [], set()
    for side, wide in zip(given, _OPEN.numbers, strict=True):
        if side is None or (is_number(side) and side == wide):
            sides.append(wide)
        else:
            sides.append(validate_amount("fences", side))
            kinds |= {isinstance(side, Duration)} if sides[-1] else set()
    if sides[0] > sides[1] or len(kinds) > 1:
        raise ValueError(f"fences={given!r} must be (lower, upper), in the same units.")
    return Amounts(tuple(sides), kinds.pop() if kinds else None)


def known_bounds(fences: object) -> object:
    """A pair or a mapping of pairs as ``ColumnArguments``. An earlier result stays as it is."""
    if isinstance(fences, tuple | list):
        return ColumnArguments("fences", (), _pair(fences))
    if not isinstance(fences, Mapping) or not _is_mapping(fences):
        return fences
    if not fences:
        raise ValueError('fences is empty. Name a column, as in {"price": (0, 5e4)}.')
    return ColumnArguments(
        "fences", tuple((name, _pair(pair)) for name, pair in fences.items()), _OPEN
    )
