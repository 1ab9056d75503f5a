"""TODO: say what this module is for."""

from collections.abc import Hashable

from robust_accessor._core import limits
from robust_accessor._core.errors import format_names


class OneVariableError(ValueError):
    """A tree passes over a node that raises this."""


def check_variables(names: list[Hashable]) -> None:
    limits.TERMS.check(len(names), f"A covariance of {len(names):,} columns", "Select fewer.")
    if len(names) < 2:
        raise OneVariableError(
            "distance, cov and corr() need two or more columns or variables, and here are: "
            f"{format_names(names)}. For one, use mad_z or scale."
        )
