"""Refuses a formula that is too large, before each step at which formulaic would build it."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from functools import wraps
from math import comb, prod
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._core import limits
from robust_accessor._regression.formulas.upstream import values_of

#: The transforms whose arguments set their number of columns, and those arguments.
SIZED_TRANSFORMS = ("poly", "bs", "cr", "cs", "cc", "hashed", "C")
_SIZES = ("degree", "df", "knots", "levels")
_FEWER = "Use fewer interactions, or a lower power."


def check_expansion(tree: Any) -> None:
    """Count the terms of a syntax tree, which is too deep for recursion if the sum is long."""
    nodes, counts = [tree], dict[int, int]()
    for node in nodes:
        nodes.extend(getattr(node, "args", ()))
    for node in reversed(nodes):
        sides = [counts[id(side)] for side in getattr(node, "args", ())]
        counts[id(node)] = _expanded(node, sides) if sides else 1
        limits.EXPANDED.check(counts[id(node)], "The formula", _FEWER)


def _expanded(node: Any, sides: list[int]) -> int:
    symbol, last = node.operator.symbol, getattr(node.args[-1], "token", "")
    if symbol in ("**", "^") and last.isdecimal():
        terms, power = sides[0], int(last)
        limits.PRODUCTS.check(max(power, terms ** min(power, 64)), "The formula's power", _FEWER)
        return sum(comb(terms, size + 1) for size in range(min(power, terms)))
    return {":": prod(sides), "*": prod(sides) + sum(sides), "-": sides[0]}.get(symbol, sum(sides))


def _check(terms: int, rows: int, cause: str, cure: str) -> None:
    limits.TERMS.check(terms, cause, cure)
    limits.DESIGN.check(terms * rows, f"{cause}, on {rows:,} rows,", cure)


def limited(name: str, transform: Callable[..., object], rows: int) -> Callable[..., object]:
    @wraps(transform)
    def apply(*arguments: object, **keywords: object) -> object:
        given = dict(zip(inspect.signature(transform).parameters, arguments, strict=False))
        for argument in _SIZES:
            value = (given | keywords).get(argument)
            size = len(value) if isinstance(value, Sized) else value
            if isinstance(size, Integral):
                _check(int(size), rows, f"{name}()", f"Ask for less in {argument}=.")
        return transform(*arguments, **keywords)

    return apply


def _width(factor: Any, dropped: Sequence[int]) -> tuple[int, bool]:
    """The columns of an evaluated factor, and whether they are levels, of which one may go."""
    values = values_of(factor)
    if isinstance(values, dict):
        return len(values), False
    if np.ndim(values) != 1:
        return prod(np.shape(values)[1:]), False
    if factor.metadata.kind.value != "categorical":
        return 1, False
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        return len(values.dtype.categories), True
    return len(pd.unique(np.delete(np.asarray(values), np.array(dropped, int)))), True


def check_columns(
    terms: Iterable[Any], found: Mapping[str, Any], dropped: Sequence[int], rows: int
) -> None:
    """A design spans the whole of its widest term, and each other term adds its contrasts."""
    used = {factor.expr for term in terms for factor in term.factors}
    widths = {expr: _width(found[expr], dropped) for expr in used}
    factors = {str(term): [widths[factor.expr] for factor in term.factors] for term in terms}
    whole = {term: prod(width for width, _ in parts) for term, parts in factors.items()}
    added = sum(prod(width - levels for width, levels in parts) for parts in factors.values())
    if widest := max(whole, key=whole.__getitem__, default=None):
        _check(
            max(added, whole[widest]),
            rows,
            f"The formula, whose widest term {widest!r} has {whole[widest]:,} columns,",
            "Leave out columns that identify rows, merge rare levels, or take labels out of the "
            "formula and fit each on its own with by=.",
        )
