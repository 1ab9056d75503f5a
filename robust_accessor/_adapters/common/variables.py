"""Checks the number of variables for methods that relate variables to each other."""

from collections.abc import Hashable

from robust_accessor._core import limits
from robust_accessor._core.errors import format_names


class OneVariableError(ValueError):
    """There are too few variables. A DataTree skips a node that raises this error."""


def check_variables(names: list[Hashable]) -> None:
    """Raise if there are too many or too few variables for a covariance matrix."""
    limits.TERMS.check(
        len(names), f"A covariance of {len(names):,} columns", "Select fewer columns."
    )
    if len(names) < 2:
        raise OneVariableError(
            "distance, cov and corr() need two or more columns or variables, but the numeric ones "
            f"are: {format_names(names)}. For a single variable, use mad_z instead of distance, "
            "and scale instead of cov."
        )
