"""Refuses a formula that is too large, before formulaic spends the time or memory to build it.

A short formula can grow at three stages, and each stage has a check:

1. Operators multiply terms, as in ``(a + b + c) ** 3``: ``check_expansion``.
2. A transform makes many columns, as in ``poly(x, 1000)``: ``with_size_check``.
3. A categorical factor makes a column for each level: ``check_design_size``.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from functools import wraps
from math import comb, prod
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._core import limits
from robust_accessor._regression.formulas.upstream import factor_values, is_categorical

#: The transforms whose number of columns is set by one of ``_SIZE_ARGUMENTS``.
SIZED_TRANSFORMS = ("poly", "bs", "cr", "cs", "cc", "hashed", "C")
_SIZE_ARGUMENTS = ("degree", "df", "knots", "levels")
_EXPANSION_HINT = "Use fewer interactions, or a lower power."


def check_expansion(tree: Any) -> None:
    """Raise if any part of a formula's syntax tree would expand into too many terms."""
    # The tree of a long sum is too deep for recursion. So list the nodes breadth first, by
    # extending the list during the loop. In reverse order, each node then follows its operands.
    nodes = [tree]
    for node in nodes:
        nodes.extend(getattr(node, "args", ()))

    n_terms: dict[int, int] = {}
    for node in reversed(nodes):
        operand_sizes = [n_terms[id(operand)] for operand in getattr(node, "args", ())]
        n_terms[id(node)] = _count_terms(node, operand_sizes) if operand_sizes else 1
        limits.EXPANDED.check(n_terms[id(node)], "The formula", _EXPANSION_HINT)


def _count_terms(node: Any, operand_sizes: list[int]) -> int:
    """Return the most terms that an operator can give, given how many each operand has."""
    symbol = node.operator.symbol
    last_token = getattr(node.args[-1], "token", "")
    if symbol in ("**", "^") and last_token.isdecimal():
        n_terms = operand_sizes[0]
        power = int(last_token)
        # formulaic forms every product before it removes duplicates. Capping the exponent keeps
        # this count itself cheap.
        n_products = max(power, n_terms ** min(power, 64))
        limits.PRODUCTS.check(n_products, "The formula's power", _EXPANSION_HINT)
        # What remains is one interaction for each subset of at most ``power`` terms.
        return sum(comb(n_terms, order) for order in range(1, min(power, n_terms) + 1))
    if symbol == ":":
        return prod(operand_sizes)
    if symbol == "*":  # a * b means a + b + a:b
        return prod(operand_sizes) + sum(operand_sizes)
    if symbol == "-":
        return operand_sizes[0]
    return sum(operand_sizes)


def _check_limits(n_columns: int, n_rows: int, cause: str, hint: str) -> None:
    limits.TERMS.check(n_columns, cause, hint)
    limits.DESIGN.check(n_columns * n_rows, f"{cause}, on {n_rows:,} rows,", hint)


def with_size_check(
    name: str, transform: Callable[..., object], n_rows: int
) -> Callable[..., object]:
    """Wrap a transform so that it raises if its arguments ask for too many columns."""

    @wraps(transform)
    def checked_transform(*args: object, **kwargs: object) -> object:
        parameters = inspect.signature(transform).parameters
        arguments = dict(zip(parameters, args, strict=False)) | kwargs
        for argument in _SIZE_ARGUMENTS:
            value = arguments.get(argument)
            size = len(value) if isinstance(value, Sized) else value
            if isinstance(size, Integral):
                _check_limits(int(size), n_rows, f"{name}()", f"Pass a smaller {argument}=.")
        return transform(*args, **kwargs)

    return checked_transform


class _Width(NamedTuple):
    """The number of columns of a factor."""

    full: int
    #: Whether the columns are levels, one of which can be dropped as the reference level.
    has_levels: bool = False

    @property
    def reduced(self) -> int:
        return self.full - 1 if self.has_levels else self.full


def _factor_width(factor: Any, dropped_rows: Sequence[int]) -> _Width:
    values = factor_values(factor)
    if isinstance(values, dict):  # A transform, such as a spline, can return named columns.
        return _Width(len(values))
    if np.ndim(values) != 1:
        return _Width(prod(np.shape(values)[1:]))
    if not is_categorical(factor):
        return _Width(1)
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        return _Width(len(values.dtype.categories), has_levels=True)
    labels = np.delete(np.asarray(values), np.array(dropped_rows, int))
    return _Width(len(pd.unique(labels)), has_levels=True)


def check_design_size(
    terms: Iterable[Any], factors: Mapping[str, Any], dropped_rows: Sequence[int], n_rows: int
) -> None:
    """Raise if encoding the evaluated ``factors`` would give too large a design.

    The design has at least all the columns of its widest term. It also has at least the columns of
    all terms together, without their reference levels. The larger of these bounds is checked.
    """
    expressions = {factor.expr for term in terms for factor in term.factors}
    widths = {expr: _factor_width(factors[expr], dropped_rows) for expr in expressions}

    full_widths = {}
    reduced_widths = {}
    for term in terms:
        full_widths[str(term)] = prod(widths[factor.expr].full for factor in term.factors)
        reduced_widths[str(term)] = prod(widths[factor.expr].reduced for factor in term.factors)
    if not full_widths:
        return

    widest = max(full_widths, key=lambda term: full_widths[term])
    _check_limits(
        max(sum(reduced_widths.values()), full_widths[widest]),
        n_rows,
        f"The formula, whose widest term {widest!r} has {full_widths[widest]:,} columns,",
        "Remove ID columns from the formula, or merge rare categories. To fit each category "
        "separately, pass its column as by= instead.",
    )
