"""Checks the arguments of the screening methods, as far as that is possible without the data.

``validate_screening_args`` handles the arguments that all methods with a fence have in common. It
splits them into the ``OutlierCriteria`` for the step and the ``ScreeningRequest`` for the
container.
"""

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
from robust_accessor._screening.statistics.scores import ZERO_MAD_CHOICES, Score
from robust_accessor._screening.unit_arguments import (
    split_min_spread,
    validate_fences,
    validate_min_spread,
)

ACTIONS = ("mask", "clip", "drop")
_MAX_ROUNDS = 100

OpenSide = Literal["lower", "upper"] | None


@dataclass(frozen=True)
class OutlierCriteria:
    """What makes a value an outlier."""

    fence: Fence
    missing_is_outlier: bool
    #: Whether the bounds come from ``fences=``. If so, ``fence`` is not used.
    has_stored_fences: bool = False

    @property
    def flag_operation(self) -> Operation:
        return Operation.FLAG_MISSING if self.missing_is_outlier else Operation.FLAG


class FenceArgs(NamedTuple):
    """The arguments of a fence before validation, with the defaults of the public functions."""

    k: Any = None
    rule: Any = "iqr"
    min_count: Any = None
    min_spread: Any = None
    quantile_method: Any = "linear"
    rounds: Any = None

    def validate(self) -> Fence:
        """Validate the arguments, and replace each None with the default of the rule."""
        name = validate_choice("rule", self.rule, RULES)
        rule = RULES[name]

        if self.k is None:
            # A rule that takes no k has its own cutoffs, which a k of 1 leaves unchanged.
            lower_k, upper_k = validate_k(name, rule.k or 1.0)
        elif rule.k is None:
            raise takes_no_k_error(name, f"Leave out k={self.k!r}")
        else:
            lower_k, upper_k = validate_k(name, self.k)

        if rule.k_is_fraction and self.min_spread is not None:
            raise ValueError(
                'min_spread cannot be used with rule="quantile", because that rule does not use a '
                "spread. Leave out min_spread=."
            )

        min_count = rule.min_count if self.min_count is None else self.min_count
        min_count = validate_count(
            "min_count", min_count, rule.lowest_min_count, f" for rule={name!r}"
        )
        method = validate_choice("quantile_method", self.quantile_method, QUANTILE_METHODS)
        # ``validate_number`` rejects an integer that is too large for a float.
        k = (float(validate_number("k", lower_k)), float(validate_number("k", upper_k)))
        rounds = rule.rounds if self.rounds is None else _validate_rounds(self.rounds)
        return Fence(name, k, min_count, method, validate_min_spread(self.min_spread), rounds)


def validate_screening_args(
    fence_args: FenceArgs,
    *,
    joint: Any,
    joint_by: By,
    missing: object,
    valid: object,
    screen_on: Any,
    weights: object,
    fences: object = None,
) -> tuple[OutlierCriteria, ScreeningRequest]:
    """Validate the arguments that all methods with a fence have in common."""
    joint = _validate_joint(joint, joint_by)
    has_stored_fences = fences is not None
    if has_stored_fences:
        _reject_fence_args(fence_args)

    min_spread, min_spread_by_column = split_min_spread(fence_args.min_spread)
    if min_spread_by_column:
        # A placeholder, which the step replaces for each batch.
        fence_args = fence_args._replace(min_spread=0)
    criteria = OutlierCriteria(fence_args.validate(), validate_missing(missing), has_stored_fences)

    if isinstance(valid, bool | np.bool_):
        raise TypeError(
            f"valid must have a True or False for each row, not the single value {valid}. Pass a "
            'boolean column or its name, as in valid="converged".'
        )
    is_joint = joint is not False or joint_by is not None
    screened_names = _validate_screen_on(screen_on, is_joint)

    if has_stored_fences:
        weights_unsupported_by: str | None = "A call with fences="
    else:
        weights_unsupported_by = _weights_unsupported_by(criteria.fence)

    request = ScreeningRequest(
        joint=joint,
        joint_by=joint_by,
        fences=validate_fences(fences),
        valid=valid,
        screen_on=screened_names,
        weights=weights,
        weights_unsupported_by=weights_unsupported_by,
        min_spread_by_column=min_spread_by_column,
        unit_args=min_spread_args(min_spread),
    )
    _reject_unused_bounds(request)
    return criteria, request


def _validate_joint(joint: Any, joint_by: By) -> Any:
    """Return ``joint`` as a bool, or unchanged if it names dimensions."""
    if joint is None or isinstance(joint, bool | np.bool_):
        joint = bool(joint)
    if isinstance(joint_by, bool | np.bool_):
        raise TypeError(
            "joint_by must name the columns or dimensions that identify a replicate, as in "
            f'joint_by="rep", not {joint_by}. To remove each row that has an outlier, use '
            "joint=True."
        )
    if joint is not False and joint_by is not None:
        raise ValueError(
            "Pass joint or joint_by, not both. joint_by already removes the whole replicate from "
            "all groups, columns and variables, so leave out joint=."
        )
    return joint


def _reject_fence_args(fence_args: FenceArgs) -> None:
    """Raise if any argument differs from its default, because ``fences=`` would ignore it."""
    defaults = FenceArgs._field_defaults
    ignored = [
        name
        for name, value in fence_args._asdict().items()
        if not np.array_equal(value, defaults[name])
    ]
    if ignored:
        raise ValueError(
            f"{format_names(ignored)} cannot be used with fences=, because the fences are already "
            "computed. Pass such arguments to the describe() call that computes the fences."
        )


def _validate_screen_on(screen_on: Any, is_joint: bool) -> list[Hashable] | None:
    if screen_on is None:
        return None
    is_collection = isinstance(screen_on, list | tuple | set | pd.Index | np.ndarray)
    names = list(screen_on) if is_collection else [screen_on]
    if not names or not all(isinstance(name, Hashable) for name in names):
        raise TypeError(
            "screen_on must be the name of a column or variable, or a list of one or more names."
        )
    if not is_joint:
        raise ValueError(
            "screen_on needs joint=True or joint_by=, because it lists the columns whose outliers "
            "remove a whole row or replicate. To check only some columns, each on its own, use "
            "columns=."
        )
    return names


def _weights_unsupported_by(fence: Fence) -> str | None:
    """Return the argument of the fence that has no weighted form, as the user wrote it."""
    if not RULES[fence.rule].takes_weights:
        return f"rule={fence.rule!r}"
    if fence.quantile_method not in WEIGHTED_METHODS:
        return f"quantile_method={fence.quantile_method!r}"
    return None


def _reject_unused_bounds(request: ScreeningRequest) -> None:
    """Raise if ``fences=`` has bounds for a column that ``screen_on=`` leaves out."""
    if not request.screen_on:
        return
    unused = [name for name in request.bounded_columns if name not in request.screen_on]
    if unused:
        raise ValueError(
            f"fences has bounds for {format_names(unused)}, which screen_on does not list, so "
            "those bounds would be ignored. Leave out screen_on= to check every column that has "
            "bounds."
        )


def min_spread_args(min_spread: object) -> tuple[tuple[str, object], ...]:
    """Return the ``unit_args`` of a request, whose units the container checks against the data."""
    return (("min_spread", min_spread),)


def validate_k(rule: str, k: object) -> tuple[float, float]:
    """Return the k of the lower and the upper side. The k of an open side is infinite."""
    return _validate_quantile_k(k) if RULES[rule].k_is_fraction else _validate_width_k(k)


def _validate_width_k(k: object) -> tuple[float, float]:
    lower, upper = _validate_sides("k", k, if_open=(np.inf, np.inf))
    if not (lower > 0 and upper > 0):
        raise ValueError(
            f"k must be positive, not {k!r}. To leave a side open, use None, as in k=(None, 3)."
        )
    return lower, upper


def _validate_quantile_k(k: object) -> tuple[float, float]:
    """Return the two quantiles of ``rule="quantile"``. One number is the fraction of each tail."""
    lower, upper = _validate_sides("k", k, if_open=(-np.inf, np.inf))
    if is_number(k):
        # Rounding gives the quantile that the user would type: 1 - 0.07 is not exactly 0.93.
        upper = round(1 - lower, 15)

    is_lower_valid = 0 <= lower <= 1 or (lower == -np.inf and not is_number(k))
    is_upper_valid = 0 <= upper <= 1 or upper == np.inf
    if not (is_lower_valid and is_upper_valid and lower < upper):
        raise ValueError(
            'With rule="quantile", k must be two increasing quantiles from 0 to 1, or one '
            f"fraction below 0.5 for each tail, not {k!r}. For the 1st and 99th percentiles, "
            "write k=(0.01, 0.99). To leave a side open, use None, as in k=(None, 0.99)."
        )
    return lower, upper


def _validate_sides(
    argument: str, value: object, if_open: tuple[float, float] | None = None
) -> tuple[float, float]:
    """Return one number for each side, from a number or a pair.

    If ``if_open`` is given, a side may be None, and is replaced by that side of ``if_open``.
    """
    if isinstance(value, str):
        raise _misplaced_name_error(argument, value)

    plain = value.tolist() if isinstance(value, np.ndarray) else value
    sides: list[Any] = list(plain) if isinstance(plain, tuple | list) else [plain, plain]
    if if_open is not None and len(sides) == 2:
        pairs = zip(sides, if_open, strict=True)
        sides = [default if side is None else side for side, default in pairs]

    if not all(map(is_number, sides)):
        raise TypeError(f"{argument} must be a number or a pair of numbers, not {value!r}.")
    if len(sides) != 2:
        hint = (
            " To compare several values of k, call sensitivity(ks=...)." if argument == "k" else ""
        )
        raise ValueError(
            f"{argument}={value!r} must be one number, or a pair (lower, upper).{hint}"
        )
    lower, upper = sides
    return lower, upper


def _misplaced_name_error(argument: str, name: str) -> TypeError:
    """Return the error for a call such as ``fence("time")``, which lacks a keyword."""
    if argument == "k" and name in RULES:
        suggestion = f"rule={name!r}"
    else:
        suggestion = (
            f"dim={name!r} for a dimension, by={name!r} for a group key, or columns={name!r} for "
            "a column"
        )
    suggestion = suggestion.replace("'", '"')
    return TypeError(
        f"The first argument is {argument}, which must be a number, not {name!r}. Write "
        f"{suggestion}."
    )


def takes_no_k_error(rule: str, hint: str) -> ValueError:
    return ValueError(
        f"rule={rule!r} takes no k, because it chooses its cutoff from the sample size. {hint}, "
        'or use rule="mad".'
    )


def _validate_rounds(value: object) -> int:
    if is_number(value) and not 1 <= validate_number("rounds", value) <= _MAX_ROUNDS:
        raise ValueError(
            f"rounds must be from 1 to {_MAX_ROUNDS}, not {value!r}. To repeat until no more "
            f"values are removed, write rounds={_MAX_ROUNDS}."
        )
    return validate_integer("rounds", value, 1)


def validate_missing(value: object) -> bool:
    """Return whether a missing value is an outlier."""
    return validate_choice("missing", value, ("ignore", "outlier")) == "outlier"


def validate_action(value: object, criteria: OutlierCriteria, request: ScreeningRequest) -> str:
    """Return the action, or raise if it is "clip" and another argument rules clipping out."""
    action = validate_choice("action", value, ACTIONS)
    if action != "clip":
        return action

    conflicts = {
        "joint": request.joint is not False,
        "joint_by": request.joint_by is not None,
        'missing="outlier"': criteria.missing_is_outlier,
        "valid": request.valid is not None,
    }
    for argument, is_given in conflicts.items():
        if is_given:
            raise ValueError(
                f'{argument} cannot be used with action="clip". It flags values that are not '
                'beyond a fence, so there is no bound to clip them to. Use action="mask" or '
                'action="drop".'
            )
    return action


def validate_max_removed(value: object) -> float:
    fraction = validate_number("max_removed", value)
    if not 0 <= fraction <= 1:
        raise ValueError(
            f"max_removed must be a fraction from 0 to 1, not {fraction!r}. For 2%, write 0.02."
        )
    return float(fraction)


def validate_score_args(small_sample: object, zero_mad: object, min_spread: object) -> Score:
    return Score(
        zero_mad=validate_choice("zero_mad", zero_mad, ZERO_MAD_CHOICES),
        small_sample=validate_flag("small_sample", small_sample),
        min_spread=validate_min_spread(min_spread),
    )


def validate_ks(value: object, rule: str) -> tuple[tuple[float, ...], OpenSide]:
    """Return the numbers in the ``ks`` of ``sensitivity``, and the side that they leave open."""
    if RULES[rule].k is None:
        raise takes_no_k_error(rule, "Call describe() instead of sensitivity()")

    numbers, open_side = _split_open_side(value)
    ks = validate_numbers("ks", numbers, "(3, 5, 10, 20)")
    if not all(k > 0 for k in ks) or len(set(ks)) < len(ks):
        raise ValueError(f"ks must be positive and all different, not {numbers!r}.")

    if RULES[rule].k_is_fraction:
        if open_side and max(ks) > 1:
            raise ValueError(
                f'With rule="quantile", the quantiles in ks must be at most 1, not {value!r}. For '
                "the 95th and 99th percentiles, write ks=[(None, 0.95), (None, 0.99)]."
            )
        if not open_side and max(ks) >= 0.5:
            raise ValueError(
                'With rule="quantile", each number in ks is the fraction to cut from each tail, '
                "and must be below 0.5. For 1% and 5%, write ks=[0.01, 0.05]."
            )
    return ks, open_side


def _split_open_side(value: object) -> tuple[object, OpenSide]:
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


def validate_cut(value: object) -> tuple[float, float]:
    """Return what ``trim`` cuts from each tail: a count as an int, or a fraction as a float."""
    low, high = (_validate_tail(tail, value) for tail in _validate_sides("cut", value))

    are_counts = isinstance(low, int) and isinstance(high, int)
    looks_like_percentiles = are_counts and low + high == 100 and low != high
    if looks_like_percentiles:
        warn(
            f"cut=({low}, {high}) is read as counts of values: {low} from the lower tail and "
            f"{high} from the upper tail. If you meant percentiles, write "
            f"cut={min(low, high) / 100}, which is the fraction to cut from each tail. If you "
            "meant counts, trim one tail at a time to avoid this warning."
        )
    return low, high


def _validate_tail(tail: float, cut: object) -> float:
    """Validate one side of ``cut``. The whole argument is only for the error message."""
    is_count = isinstance(tail, Integral)
    if is_count and int(tail) >= 0:
        # No sample is longer than this, and the sum of two such counts fits in an int64.
        return min(int(tail), 2**61)
    if not is_count and 0 <= tail < 0.5:
        return float(tail)
    raise ValueError(
        f"cut={cut!r} is out of range. Pass the amount to cut from each tail: a fraction (a float "
        "of at least 0 and below 0.5) or a count (an int of 0 or more). For the 1st and 99th "
        "percentiles, write cut=0.01."
    )
