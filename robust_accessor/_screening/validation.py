"""TODO: say what this module is for."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import chain
from numbers import Integral
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._adapters.interface import By
from robust_accessor._core.errors import format_names, warn
from robust_accessor._core.validation import (
    is_number,
    validate_choice,
    validate_count,
    validate_flag,
    validate_integer,
    validate_number,
    validate_numbers,
)
from robust_accessor._engine.batch import Operation
from robust_accessor._engine.quantiles import QUANTILE_METHODS, WEIGHTED_METHODS
from robust_accessor._screening.request import ScreeningRequest
from robust_accessor._screening.statistics.fences import Fence
from robust_accessor._screening.statistics.rules import RULES
from robust_accessor._screening.statistics.scores import ZERO_MAD, Score
from robust_accessor._screening.unit_arguments import (
    known_bounds,
    split_min_spread,
    validate_min_spread,
)

ACTIONS = ("mask", "clip", "drop")


_MOST_ROUNDS = 100


OpenSide = Literal["lower", "upper"] | None


@dataclass(frozen=True)
class OutlierCriteria:
    """What makes a value an outlier."""

    fence: Fence
    missing_fails: bool
    stored: bool = False  # The fences are those of an earlier result.

    @property
    def flag(self) -> Operation:
        return "flag_missing" if self.missing_fails else "flag"


class FenceArgs(NamedTuple):
    """The arguments that shape a fence, as the user gave them, and with their defaults."""

    k: Any = None
    rule: Any = "iqr"
    min_count: Any = None
    min_spread: Any = None
    quantile_method: Any = "linear"
    rounds: Any = None

    def fence(self) -> Fence:
        k, min_count = self.k, self.min_count
        defaults = RULES[rule := validate_choice("rule", self.rule, RULES)]
        if defaults.k is None and k is not None:
            raise takes_no_k(rule, f"Leave out k={k!r}")
        below, above = _k_for(rule, (defaults.k or 1.0) if k is None else k)
        if defaults.shares and self.min_spread is not None:
            raise ValueError(
                'rule="quantile" has no spread, so it takes no min_spread. Leave that out.'
            )
        if min_count is None:
            min_count = defaults.min_count
        min_count = validate_count(
            "min_count", min_count, defaults.least_count, f" for rule={rule!r}"
        )
        method = validate_choice("quantile_method", self.quantile_method, QUANTILE_METHODS)
        sides = float(validate_number("k", below)), float(validate_number("k", above))
        rounds = defaults.rounds if self.rounds is None else _rounds(self.rounds)
        return Fence(rule, sides, min_count, method, validate_min_spread(self.min_spread), rounds)


def _k_for(rule: str, k: object) -> tuple[float, float]:
    return _shares(k) if RULES[rule].shares else _widths(k)


def _widths(k: object) -> tuple[float, float]:
    below, above = _sides("k", k, if_open=(np.inf, np.inf))
    if not (below > 0 and above > 0):
        raise ValueError(
            f"k must be positive, not {k!r}. To leave a side open, use None, as in k=(None, 3)."
        )
    return below, above


def _shares(k: object) -> tuple[float, float]:
    low, high = _sides("k", k, if_open=(-np.inf, np.inf))
    high = round(1 - low, 15) if is_number(k) else high
    is_low_valid = 0 <= low <= 1 or (low == -np.inf and not is_number(k))
    is_high_valid = 0 <= high <= 1 or high == np.inf
    if not (is_low_valid and is_high_valid and low < high):
        raise ValueError(
            'With rule="quantile", k is a pair of rising shares, or one under 0.5 for each tail, '
            f"not {k!r}. For the 1st and 99th percentiles, write k=(0.01, 0.99). "
            "To leave a side open, use None, as in k=(None, 0.99)."
        )
    return low, high


def without_weights(fence: Fence) -> str:
    """What a fence has that takes no weights, if anything."""
    if not RULES[fence.rule].takes_weights:
        return f"rule={fence.rule!r}"
    method = fence.quantile_method
    return "" if method in WEIGHTED_METHODS else f"quantile_method={method!r}"


def takes_no_k(rule: str, cure: str) -> ValueError:
    return ValueError(
        f"rule={rule!r} takes no k, since the size of each sample sets its cutoff. "
        f'{cure}, or use rule="mad".'
    )


def validate_screening_args(
    shape: FenceArgs,
    *,
    joint: Any,
    joint_by: By,
    missing: object,
    valid: object,
    screen_on: Any,
    weights: object,
    fences: object = None,
) -> tuple[OutlierCriteria, ScreeningRequest]:
    if joint is None or isinstance(joint, bool | np.bool_):
        joint = bool(joint)
    if isinstance(joint_by, bool | np.bool_):
        raise TypeError(
            f'joint_by takes the names that identify one fit, as in joint_by="rep", not {joint_by}.'
        )
    if joint is not False and joint_by is not None:
        raise ValueError(
            "Give joint or joint_by, not both. joint_by already reaches across all groups, "
            "columns and variables, so leave joint out."
        )
    if fences is not None:
        given = zip(FenceArgs._fields, shape, FenceArgs(), strict=True)
        if shaping := [name for name, value, usual in given if not np.array_equal(value, usual)]:
            raise ValueError(
                f"fences= takes the fences as they are, so {format_names(shaping)} would do nothing. "
                "Give that to the describe call that finds them."
            )
    floor, by_column = split_min_spread(shape.min_spread)
    if by_column:
        shape = shape._replace(min_spread=0)
    screen = OutlierCriteria(shape.fence(), validate_missing(missing), fences is not None)
    if isinstance(valid, bool | np.bool_):
        raise TypeError(f'valid says which fits are sound, as in valid="converged", not {valid}.')
    names = None if screen_on is None else _deciding(screen_on)
    if names and joint is False and joint_by is None:
        raise ValueError(
            "screen_on names the values that decide about a fit, so it needs joint=True or "
            "joint_by= to say what a fit is. To screen only some columns, use columns=."
        )
    request = ScreeningRequest(
        joint,
        joint_by,
        known_bounds(fences),
        valid,
        names,
        weights=weights,
        weights_unsupported_by=without_weights(screen.fence)
        if fences is None
        else "fences=, which learns nothing from the data,",
        min_spread_by_column=by_column,
        unit_args=min_spread_args(floor),
    )
    if names and (idle := [name for name in request.bounded_columns if name not in names]):
        raise ValueError(
            f"fences gives bounds for {format_names(idle)}, but only what screen_on names has a fence. "
            "Leave screen_on out: the columns that have bounds then decide."
        )
    return screen, request


def _deciding(screen_on: Any) -> list[Hashable]:
    several = isinstance(screen_on, list | tuple | set | pd.Index | np.ndarray)
    names = list(screen_on) if several else [screen_on]
    if not names or not all(isinstance(name, Hashable) for name in names):
        raise TypeError("screen_on takes one or more names of columns or variables.")
    return names


def min_spread_args(min_spread: object) -> tuple[tuple[str, object], ...]:
    return (("min_spread", min_spread),)


def validate_action(value: object, screen: OutlierCriteria, request: ScreeningRequest) -> str:
    causes = {
        "joint": request.joint is not False,
        "joint_by": request.joint_by is not None,
        'missing="outlier"': screen.missing_fails,
        "valid": request.valid is not None,
    }
    value, cause = validate_choice("action", value, ACTIONS), next(filter(causes.get, causes), None)
    if value == "clip" and cause:
        raise ValueError(
            f'{cause} does not combine with action="clip": it removes values that lie beyond '
            'no fence, and so have none to move to. Use action="mask" or "drop".'
        )
    return value


def validate_missing(value: object) -> bool:
    return validate_choice("missing", value, ("ignore", "outlier")) == "outlier"


def validate_score_args(small_sample: object, zero_mad: object, floor: object) -> Score:
    zero_mad = validate_choice("zero_mad", zero_mad, ZERO_MAD)
    return Score(zero_mad, validate_flag("small_sample", small_sample), validate_min_spread(floor))


def _rounds(value: object) -> int:
    if is_number(value) and not 1 <= validate_number("rounds", value) <= _MOST_ROUNDS:
        raise ValueError(
            f"rounds must be from 1 to {_MOST_ROUNDS}, not {value!r}. To go on until nothing more "
            f"is removed, write rounds={_MOST_ROUNDS}."
        )
    return validate_integer("rounds", value, 1)


def _sides(
    argument: str, value: object, if_open: tuple[float, float] | None = None
) -> tuple[float, float]:
    """Return one number for each side, from a number or a pair.

    If ``if_open`` is given, a side may be None, and is replaced by that side of ``if_open``.
    """
    if isinstance(value, str):
        meant = f"dim={value!r} for a dimension, by={value!r} for a key or columns={value!r}"
        if argument == "k" and value in RULES:
            meant = f"rule={value!r}"
        raise TypeError(
            f"The first argument is {argument}, a number, not {value!r}. "
            f"Write {meant.replace(chr(39), chr(34))}."
        )
    plain = value.tolist() if isinstance(value, np.ndarray) else value
    sides = tuple(plain) if isinstance(plain, tuple | list) else (plain, plain)
    if if_open is not None and len(sides) == 2:
        sides = tuple(if_open[i] if side is None else side for i, side in enumerate(sides))
    if not all(map(is_number, sides)):
        raise TypeError(f"{argument} must be a number or a pair of numbers, not {value!r}.")
    if len(sides) != 2:
        several = " To try several, call sensitivity(ks=...)." if argument == "k" else ""
        raise ValueError(
            f"{argument}={value!r} must be one number, or two: (lower, upper).{several}"
        )
    return sides[0], sides[1]


def split_open_side(value: object) -> tuple[object, OpenSide]:
    """Split ``ks=[(None, 3), (None, 5)]`` into the numbers and the side that is open."""
    if not isinstance(value, list | tuple) or not value:
        return value, None
    pairs = [entry for entry in value if isinstance(entry, list | tuple) and len(entry) == 2]
    if len(pairs) == len(value):
        if all(lower is None and upper is not None for lower, upper in pairs):
            return [upper for _, upper in pairs], "lower"
        if all(upper is None and lower is not None for lower, upper in pairs):
            return [lower for lower, _ in pairs], "upper"
    if any(entry is None for entry in chain(value, *pairs)):
        raise TypeError(
            f"ks={value!r} is not a list of fences that are all open on the same side. "
            "Give a pair for each fence, as in ks=[(None, 3), (None, 5)]."
        )
    return value, None


def validate_ks(value: object) -> tuple[float, ...]:
    found = validate_numbers("ks", value, "(3, 5, 10, 20)")
    if not all(k > 0 for k in found) or len(set(found)) < len(found):
        raise ValueError(f"ks must be positive and all different, not {value!r}.")
    return found


def validate_cut(value: object) -> tuple[float, float]:
    """Counts as ints and shares as floats."""

    def side(part: float) -> float:
        if isinstance(part, Integral) and int(part) >= 0:
            # No sample is longer than this, and two such counts add up within int64.
            return min(int(part), 2**61)
        if not isinstance(part, Integral) and 0 <= part < 0.5:
            return float(part)
        raise ValueError(
            f"cut={value!r} is out of range. Give a count as an int of 0 or more, "
            "or a share as a float from 0 up to, but not including, 0.5. Each is taken from its "
            "own tail: for the 1st and 99th percentiles, write cut=0.01."
        )

    low, high = map(side, _sides("cut", value))
    if low + high == 100 and low != high and isinstance(low, int) and isinstance(high, int):
        warn(
            f"cut=({low}, {high}) counts values: {low} from the lower tail and {high} from the "
            f"upper. If you meant percentiles, write cut={min(low, high) / 100}, the share of each "
            "tail. If you meant counts, trim one tail at a time."
        )
    return low, high


def validate_max_removed(value: object) -> float:
    if not 0 <= (value := validate_number("max_removed", value)) <= 1:
        raise ValueError(f"max_removed is a share from 0 to 1, not {value!r}. For 2%, write 0.02.")
    return float(value)
