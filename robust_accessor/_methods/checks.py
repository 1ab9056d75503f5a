"""Argument checks. Each returns its argument in the one form that the lower layers take."""

from collections.abc import Collection, Hashable, Iterable
from itertools import islice
from numbers import Integral, Real
from typing import TypeGuard

import numpy as np

from .. import _limits
from .._containers.interface import Other, Request, Scope
from .._errors import listing
from .._statistics.fences import Fence
from .._statistics.quantiles import QUANTILE_METHODS
from .._statistics.ranks.inference import ALTERNATIVES
from .._statistics.regression.influence import Influence
from .._statistics.regression.models import FAMILIES
from .._statistics.rules import RULES
from .._steps.screening import Screen

ACTIONS = ("mask", "clip", "drop")


def choice(argument: str, value: object, valid: Collection[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise ValueError(f"{argument}={value!r} is not known. Choose from: {listing(valid)}.")
    return value


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def _number(argument: str, value: object) -> float:
    if not _is_number(value):
        raise TypeError(f"{argument} must be a number, not {value!r}.")
    return value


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
    if not all(map(_is_number, sides)):
        raise TypeError(f"{argument} must be a number or a pair of numbers, not {value!r}.")
    if len(sides) != 2:
        raise ValueError(f"{argument}={value!r} must be one number, or two: (lower, upper).")
    return sides[0], sides[1]


def integer(argument: str, value: object, least: int, reason: str = "") -> int:
    if not (_is_number(value) and isinstance(value, Integral)):
        raise TypeError(f"{argument} must be an integer, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"{argument} must be {least} or more{reason}, not {value!r}.")
    return int(value)


def flag(argument: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)


def min_spread(value: object) -> float:
    if (floor := 0.0 if value is None else finite("min_spread", value)) < 0:
        raise ValueError(f"min_spread must be 0 or more, in the data's units, not {value!r}.")
    return floor


def screen(
    k: object,
    rule: object,
    min_count: object,
    floor: object,
    quantile_method: object,
    missing: object,
) -> Screen:
    defaults = RULES[rule := choice("rule", rule, RULES)]
    below, above = _sides("k", (defaults.k or 1.0) if k is None else k)
    if defaults.k is None and k is not None:
        raise ValueError(
            f"rule={rule!r} takes no k, since the size of each sample sets its cutoff. "
            f'Leave out k={k!r}, or use rule="mad".'
        )
    if not (below > 0 and above > 0):
        raise ValueError(f"k must be positive, not {k!r}. Use inf to leave a side open.")
    if min_count is None:
        min_count = defaults.min_count
    min_count = integer("min_count", min_count, defaults.least_count, f" for rule={rule!r}")
    method = choice("quantile_method", quantile_method, QUANTILE_METHODS)
    fence = Fence(rule, (float(below), float(above)), min_count, method, min_spread(floor))
    return Screen(fence, choice("missing", missing, ("ignore", "outlier")) == "outlier")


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
    if not 1 <= (value := _number("truncate", value)) < np.inf:
        raise ValueError(
            f"truncate must be finite and 1 or more, not {value!r}. The published tables use 80."
        )
    return float(value)


def cut(value: object) -> tuple[float, float]:
    """Counts as ints and shares as floats."""

    def side(amount: float) -> float:
        if isinstance(amount, Integral) and int(amount) >= 0:
            # No sample is longer than this, and two such counts add up within int64.
            return min(int(amount), 2**61)
        if not isinstance(amount, Integral) and 0 <= amount < 0.5:
            return float(amount)
        raise ValueError(
            f"cut={value!r} is out of range. Give a count as an int of 0 or more, "
            "or a share as a float from 0 up to, but not including, 0.5."
        )

    low, high = _sides("cut", value)
    return side(low), side(high)


def max_removed(value: object) -> float:
    if not 0 <= (value := _number("max_removed", value)) <= 1:
        raise ValueError(f"max_removed is a share from 0 to 1, not {value!r}. For 2%, write 0.02.")
    return float(value)


def scope(by: object, dim: object, columns: object, joint: object, joint_by: object) -> Scope:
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
    return Scope(by, dim, columns, joint, joint_by)


def action(value: str, screen: Screen, scope: Scope) -> str:
    if choice("action", value, ACTIONS) == "clip":
        causes = {
            "joint": scope.joint is not False,
            "joint_by": scope.joint_by is not None,
            'missing="outlier"': screen.missing_fails,
        }
        for cause in filter(causes.get, causes):
            raise ValueError(
                f'{cause} does not combine with action="clip": it removes values that lie beyond '
                'no fence, and so have none to move to. Use action="mask" or "drop".'
            )
    return value


def finite(argument: str, value: object) -> float:
    if not abs(value := _number(argument, value)) < np.inf:
        raise ValueError(f"{argument} must be finite, not {value!r}.")
    return float(value)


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


def family(value: object, firth: object) -> tuple[bool, bool]:
    """Whether the fit is logistic, and whether it is penalised."""
    binomial = choice("family", value, FAMILIES) == "binomial"
    if flag("firth", firth) and not binomial:
        raise ValueError('firth=True is for logistic fits. Add family="binomial", or leave it out.')
    return binomial, bool(firth)


def influence(kind: object, firth: object, alpha: object) -> Influence:
    return Influence(*family(kind, firth), probability("alpha", alpha, 0.05))


def request(y: object, x: object, weights: object, intercept: object) -> Request:
    return Request(y, x, weights, flag("intercept", intercept))
