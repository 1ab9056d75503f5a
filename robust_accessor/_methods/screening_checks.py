"""Checks the arguments of the screening methods, and bundles those that they share."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from .._containers.interface import Scope
from .._errors import listing
from .._execution.windows import Window
from .._statistics.fences import Fence
from .._statistics.quantiles import QUANTILE_METHODS
from .._statistics.rules import RULES
from .._statistics.scores import ZERO_MAD, Score
from .._steps.screening import Screen
from .checks import amount, choice, flag, integer, is_number, number, numbers, span

ACTIONS = ("mask", "clip", "drop")
#: The arguments that shape a fence, with their defaults.
_SHAPING: dict[str, Any] = {
    "k": None,
    "rule": "iqr",
    "min_count": None,
    "min_spread": None,
    "quantile_method": "linear",
    "rounds": None,
}
_MOST_ROUNDS = 100


def shared(given: Mapping[str, Any]) -> tuple[Screen, Scope]:
    """From all of a method's arguments by name, which is its ``locals()``."""
    stored, scope = given.get("fences"), _scope(given)
    if stored is not None and (
        shaping := [n for n, usual in _SHAPING.items() if not np.array_equal(given[n], usual)]
    ):
        raise ValueError(
            f"fences= takes the fences as they are, so {listing(shaping)} would do nothing. "
            "Give that to the describe call that finds them."
        )
    fails = missing_fails(given["missing"])
    if choice("action", given.get("action", "mask"), ACTIONS) == "clip":
        causes = {
            "joint": scope.joint is not False,
            "joint_by": scope.joint_by is not None,
            'missing="outlier"': fails,
        }
        for cause in filter(causes.get, causes):
            raise ValueError(
                f'{cause} does not combine with action="clip": it removes values that lie beyond '
                'no fence, and so have none to move to. Use action="mask" or "drop".'
            )
    return Screen(fence(given), fails, stored is not None), scope


def missing_fails(value: object) -> bool:
    return choice("missing", value, ("ignore", "outlier")) == "outlier"


def score(small_sample: object, zero_mad: object, floor: object) -> Score:
    zero_mad = choice("zero_mad", zero_mad, ZERO_MAD)
    return Score(zero_mad, flag("small_sample", small_sample), min_spread(floor))


def window(value: object, center: object) -> Window:
    center = flag("center", center)
    if is_number(value) and isinstance(value, Integral):
        return Window(integer("window", value, 1), False, center)
    ways = 'Give a count of rows, such as 11, or a fixed span of time, such as "7h" or "30D".'
    return Window(span("window", value, ways), True, center)


def _scope(given: Mapping[str, Any]) -> Scope:
    joint, joint_by = given["joint"], given["joint_by"]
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
    samples, amounts = (
        (given["by"], given["dim"], given["columns"]),
        (("min_spread", given["min_spread"]),),
    )
    return Scope(*samples, joint, joint_by, fences=given.get("fences"), amounts=amounts)


def fence(given: Mapping[str, Any]) -> Fence:
    k, min_count = given.get("k"), given["min_count"]
    defaults = RULES[rule := choice("rule", given["rule"], RULES)]
    below, above = _sides("k", (defaults.k or 1.0) if k is None else k)
    if defaults.k is None and (k is not None or "ks" in given):
        cure = f"Leave out k={k!r}" if "k" in given else "Call describe"
        raise ValueError(
            f"rule={rule!r} takes no k, since the size of each sample sets its cutoff. "
            f'{cure}, or use rule="mad".'
        )
    if not (below > 0 and above > 0):
        raise ValueError(f"k must be positive, not {k!r}. Use inf to leave a side open.")
    if min_count is None:
        min_count = defaults.min_count
    min_count = integer("min_count", min_count, defaults.least_count, f" for rule={rule!r}")
    method = choice("quantile_method", given["quantile_method"], QUANTILE_METHODS)
    sides = float(below), float(above)
    rounds = defaults.rounds if given.get("rounds") is None else _rounds(given["rounds"])
    return Fence(rule, sides, min_count, method, min_spread(given["min_spread"]), rounds)


def _rounds(value: object) -> int:
    if is_number(value) and not 1 <= value <= _MOST_ROUNDS:
        raise ValueError(
            f"rounds must be from 1 to {_MOST_ROUNDS}, not {value!r}. To go on until nothing more "
            f"is removed, write rounds={_MOST_ROUNDS}."
        )
    return integer("rounds", value, 1)


def _sides(argument: str, value: object) -> tuple[float, float]:
    """One number for each side, from a number or a pair."""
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
    if not all(map(is_number, sides)):
        raise TypeError(f"{argument} must be a number or a pair of numbers, not {value!r}.")
    if len(sides) != 2:
        several = " To try several, call sensitivity(ks=...)." * (argument == "k")
        raise ValueError(
            f"{argument}={value!r} must be one number, or two: (lower, upper).{several}"
        )
    return sides[0], sides[1]


def min_spread(value: object) -> float:
    if (floor := 0.0 if value is None else amount("min_spread", value)) < 0:
        raise ValueError(f"min_spread must be 0 or more, in the data's units, not {value!r}.")
    return floor


def ks(value: object) -> tuple[float, ...]:
    found = numbers("ks", value, "(3, 5, 10, 20)")
    if not all(k > 0 for k in found) or len(set(found)) < len(found):
        raise ValueError(f"ks must be positive and all different, not {value!r}.")
    return found


def quantiles(value: object) -> tuple[float, ...]:
    found = tuple(map(float, numbers("q", value, "[0.16, 0.84]")))
    if not all(0 <= q <= 1 for q in found):
        raise ValueError(f"q must lie from 0 to 1, not {value!r}. For 16%, write 0.16.")
    return found


def cut(value: object) -> tuple[float, float]:
    """Counts as ints and shares as floats."""

    def side(part: float) -> float:
        if isinstance(part, Integral) and int(part) >= 0:
            # No sample is longer than this, and two such counts add up within int64.
            return min(int(part), 2**61)
        if not isinstance(part, Integral) and 0 <= part < 0.5:
            return float(part)
        raise ValueError(
            f"cut={value!r} is out of range. Give a count as an int of 0 or more, "
            "or a share as a float from 0 up to, but not including, 0.5."
        )

    low, high = _sides("cut", value)
    return side(low), side(high)


def max_removed(value: object) -> float:
    if not 0 <= (value := number("max_removed", value)) <= 1:
        raise ValueError(f"max_removed is a share from 0 to 1, not {value!r}. For 2%, write 0.02.")
    return float(value)
