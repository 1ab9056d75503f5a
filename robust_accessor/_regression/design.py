"""The design of a model: its terms, and the columns of numbers that it is fitted to.

A *term* is one column of the design matrix, such as the intercept or a predictor. The containers
build a design from the columns that the user names, or from a formula with the help of
``formulas/``.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import pandas as pd

from robust_accessor._core import limits
from robust_accessor._core.errors import format_names
from robust_accessor._core.types import Numbers

#: The name of the constant term.
INTERCEPT = "intercept"
#: The name of the index level or dimension that lists the terms in a result.
TERM = "term"


class Terms(NamedTuple):
    """What is known about a design without its rows, and so also for a dask frame."""

    names: pd.Index
    #: Whether the first term is a column of ones.
    intercept: bool = False
    #: The roles of the columns between the weights and the terms, such as "offset" or "cluster".
    #: Each role is a field of ``FitData``.
    extra_columns: tuple[str, ...] = ()


class FormulaData(NamedTuple):
    """The intermediate values of a formula, from which ``row_wise.py`` picks its test rows."""

    #: The columns that the formula names.
    inputs: pd.DataFrame
    #: For each categorical factor, the level of every row.
    labels: list[Any]


class Design(NamedTuple):
    """The terms of a model and their values, for a pandas object or one dask partition."""

    terms: Terms
    #: The response, the weights, the extra columns and the terms, in that order. A constant column
    #: has one element, and is broadcast.
    columns: list[Numbers]
    #: The names of the user's columns that the terms are made from.
    used: list[Hashable]
    formula_data: FormulaData | None = None

    @property
    def response(self) -> Numbers:
        return self.columns[0]

    @property
    def predictors(self) -> list[Numbers]:
        """The columns of all terms except the intercept."""
        _response, _weights, *extra_and_terms = self.columns
        term_columns = extra_and_terms[len(self.terms.extra_columns) :]
        return term_columns[1:] if self.terms.intercept else term_columns


def term_names(names: Iterable[Hashable], response: Hashable, intercept: bool) -> list[Hashable]:
    """Return the names of all terms, given those of the predictors. Raise if they are invalid."""
    predictors = list(names)
    terms = [INTERCEPT, *predictors] if intercept else predictors
    limits.TERMS.check(len(terms), f"A model of {len(terms):,} columns", "Name fewer predictors.")
    if not terms:
        raise ValueError(
            "The model has no terms. Pass at least one predictor as x=, or keep the intercept."
        )
    if response is not None and response in predictors:
        raise ValueError(f"{response!r} is both the response and a predictor. Remove it from x.")

    repeated = [name for name, count in Counter(terms).items() if count > 1]
    if repeated:
        hint = ", or pass intercept=False" if INTERCEPT in repeated and intercept else ""
        raise ValueError(
            f"Two terms are named {format_names(repeated)}. Drop or rename one of them{hint}."
        )
    return terms
