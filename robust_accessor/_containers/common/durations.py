"""Keeps durations and plain numbers apart."""

from datetime import timedelta

import numpy as np

from ..interface import Scope

Duration = timedelta | np.timedelta64


def is_duration(dtype: object) -> bool:
    return getattr(dtype, "kind", None) == "m"


def mixed(what: str) -> TypeError:
    return TypeError(
        f"{what} would put durations beside plain numbers. Use one kind at a time, or convert the "
        "durations, as with .dt.total_seconds()."
    )


def check_amounts(scope: Scope, kinds: set[bool]) -> None:
    """``kinds`` says of each array of values whether it holds durations."""
    for name, amount in scope.amounts:
        given = isinstance(amount, Duration)
        if amount is not None and (given or amount != 0 or name == "decimals") and kinds != {given}:
            cure = 'Give a duration, such as pd.Timedelta("1s"), for durations alone'
            raise TypeError(
                f"{name}={amount!r} does not have the units of the values. "
                f"{'Use .dt.round()' if name == 'decimals' else cure}, and a number for numbers."
            )
