"""Reads the text of a formula: its factors, the columns that they name, and its dot."""

import re
from collections.abc import Hashable
from types import ModuleType

import pandas as pd

from robust_accessor._core import limits
from robust_accessor._regression.formulas import sizes

#: Captures whatever could be a column name. The alternatives without a group consume text that
#: must not be mistaken for a name.
_NAME = re.compile(
    r"""
      `([^`]*)`                 # a name in backticks
    | Q\(\s*['"](.*?)['"]\s*\)  # a name in Q("...")
    | '[^']*' | "[^"]*"         # a string
    | \w+\s*=(?!=)              # the keyword of an argument
    | \w+\(                     # a function
    | ([\w.]+)                  # a plain name, perhaps with attributes
    """,
    re.VERBOSE,
)
_QUOTED_OR_DOT = re.compile(
    r"""
      (?P<quoted> `[^`]*` | '[^']*' | "[^"]*" )
    | (?<![\w.)\]]) \. (?![\w.])  # a dot that is not part of a number or an attribute
    """,
    re.VERBOSE,
)
#: Calls whose result for one row comes from other rows.
_USES_OTHER_ROWS = re.compile(r"(?:\blag|\.shift|\.diff|\.rolling|\.cum\w+|\.pct_change)\(")


def import_formulaic() -> ModuleType:
    try:
        import formulaic  # noqa: PLC0415
    except ImportError as error:
        raise ImportError(
            "Formulas need the package formulaic. Install it with pip install "
            '"robust-accessor[formula]", or name the columns instead, as in regress("y", ["a", '
            '"b"]).'
        ) from error
    return formulaic


def columns_in(expression: str, columns: pd.Index) -> list[str]:
    """Return the columns that an expression names, once for each use.

    formulaic can list them too, but it misses the x in ``center(x)``.
    """
    if expression in columns:
        words = [expression]
    else:
        # At most one group of a match is not empty.
        words = ["".join(groups) for groups in _NAME.findall(expression)]
    # A word such as "date.dt.month" names the column before its first dot.
    names = [word if word in columns else word.split(".")[0] for word in words]
    return [name for name in names if name and name in columns]


def expand_dot(formula: str, columns: pd.Index, reserved: frozenset[Hashable]) -> str:
    """Replace the dot in ``y ~ .`` with all columns except the response and ``reserved``."""
    left, right = formula.split("~", 1)
    if not left.strip():
        raise ValueError("The formula must have one numeric response before the ~, as in 'y ~ x'.")
    has_dot = any(not match["quoted"] for match in _QUOTED_OR_DOT.finditer(right))
    if not has_dot:
        return formula

    excluded = reserved | set(columns_in(left.strip(), columns))
    names = [f"`{name}`" for name in columns if name not in excluded]
    limits.TERMS.check(len(names), "The dot in the formula", "Name fewer predictors.")
    all_predictors = f"({' + '.join(names)})"
    right = _QUOTED_OR_DOT.sub(lambda match: match["quoted"] or all_predictors, right)
    return f"{left}~{right}"


def parse_factors(formula: str) -> set[str]:
    """Return the expressions of a formula's factors. Raise if the formula is not supported."""
    formulaic = import_formulaic()
    sizes.check_expansion(formulaic.parser.DefaultFormulaParser().get_ast(formula))
    parsed = formulaic.Formula(formula)
    if not isinstance(parsed.rhs, formulaic.SimpleFormula):
        raise ValueError("The formula must have one set of terms after the ~, as in 'y ~ a + b'.")

    factors = {factor.expr for term in (*parsed.lhs, *parsed.rhs) for factor in term.factors}
    if any(_USES_OTHER_ROWS.search(factor) for factor in factors):
        raise ValueError(
            "The formula uses values from other rows, which would mix different groups and ignore "
            "gaps in the data. Compute that column first, as in df.groupby('site')['x'].shift(), "
            "and name the new column in the formula."
        )
    return factors


def count_categorical_uses(name: str, factors: set[str]) -> int:
    """Count the factors that have the form ``C(name)`` or ``C(name, ...)``."""
    pattern = re.compile(rf"C\(\s*`?{re.escape(name)}`?\s*[,)]")
    return sum(1 for factor in factors if pattern.match(factor))
