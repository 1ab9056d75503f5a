"""Designs from formulas, which formulaic reads."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Hashable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.text import diagnose_misread_header, diagnose_numbers_as_text
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.pandas_objects.values import (
    diagnose_misread_column,
    is_boolean,
    is_numeric_column,
    numbers_in,
)
from robust_accessor._core import limits
from robust_accessor._core.errors import format_names, hold_warnings, warn
from robust_accessor._core.types import Bools, Floats, Numbers
from robust_accessor._regression.containers.common import term_names
from robust_accessor._regression.formulas import sizes
from robust_accessor._regression.formulas.stateful_transforms import find_stateful_transform
from robust_accessor._regression.formulas.upstream import (
    categorical_factors,
    materializer,
    stateless,
)
from robust_accessor._regression.request import RegressionRequest


class FormulaData(NamedTuple):
    """The intermediate values of a formula, each with an entry for every row."""

    inputs: pd.DataFrame  # the columns that the formula names
    labels: list[Any]  # the values of each categorical factor


class Expanded(NamedTuple):
    """What a formula stands for."""

    response: Numbers
    predictors: list[Numbers]
    terms: list[Hashable]
    intercept: bool
    used: list[Hashable]  # the columns that it names
    data: FormulaData


_WORD = re.compile(
    r"""`([^`]*)` | Q\(\s*['"](.*?)['"]\s*\)  # a quoted name
    | '[^']*' | "[^"]*" | \w+\s*=(?!=) | \w+\(  # text, an argument's name, or a function
    | ([\w.]+)
    """,
    re.VERBOSE,
)
_DOT = re.compile(r"""(`[^`]*` | '[^']*' | "[^"]*") | (?<![\w.)\]])\.(?![\w.])""", re.VERBOSE)
_OTHER_ROWS = re.compile(r"(?:\blag|\.shift|\.diff|\.rolling|\.cum\w+|\.pct_change)\(")
#: Rows that are made up to try a formula on.
_PROBE = 16
_COLOURS = re.compile(r"\x1b\[[\d;]*m")


def is_formula(y: object, table: pd.Series | pd.DataFrame) -> bool:
    return isinstance(y, str) and "~" in y and table.ndim == 2 and y not in table.columns


def _formulaic() -> ModuleType:
    try:
        import formulaic  # noqa: PLC0415
    except ImportError as error:
        raise ImportError(
            "Formulas need formulaic: pip install 'robust-accessor[formula]'. Or name the columns, "
            'as in regress("y", ["a", "b"]).'
        ) from error
    return formulaic


def _columns_in(code: str, columns: pd.Index) -> list[str]:
    """Each use of a column. formulaic's own list lacks the x of ``center(x)``."""
    words = [code] if code in columns else ["".join(match) for match in _WORD.findall(code)]
    names = (word if word in columns else word.split(".")[0] for word in words)
    return [name for name in names if name and name in columns]


def _spelt_out(formula: str, columns: pd.Index, taken: frozenset[Hashable]) -> str:
    """With the other columns in place of a dot."""
    left, right = formula.split("~", 1)
    if not left.strip():
        raise ValueError("It must have one numeric response before the ~.")
    taken = taken | set(_columns_in(left.strip(), columns))
    names = [f"`{name}`" for name in columns if name not in taken]
    if any(not match[1] for match in _DOT.finditer(right)):
        limits.TERMS.check(len(names), "The dot in the formula", "Name fewer predictors.")
    rest = " + ".join(names)
    return f"{left}~{_DOT.sub(lambda match: match[1] or f'({rest})', right)}"


def _frame(formula: str, table: pd.DataFrame, dtypes_only: bool) -> pd.DataFrame:
    """The columns that the formula uses, indexed by position."""
    sizes.check_expansion(_formulaic().parser.DefaultFormulaParser().get_ast(formula))
    sides = _formulaic().Formula(formula)
    if not isinstance(sides.rhs, _formulaic().SimpleFormula):
        raise ValueError("It must have one set of terms after the ~.")
    factors = {factor.expr for term in (*sides.lhs, *sides.rhs) for factor in term.factors}
    if any(map(_OTHER_ROWS.search, factors)):
        raise ValueError(
            "It looks at other rows, and would do so across groups and gaps. Make that column "
            "first, as in df.groupby('site')['x'].shift()."
        )
    uses = Counter(name for factor in factors for name in _columns_in(factor, table.columns))
    rows, columns = pd.RangeIndex(len(table)), {}
    for name, column in table.items():
        if isinstance(name, str) and name in uses:
            label = re.compile(rf"C\(\s*`?{re.escape(name)}`?\s*[,)]")
            as_labels = sum(bool(label.match(factor)) for factor in factors) == uses[name]
            if isinstance(column.dtype, pd.CategoricalDtype) and not dtypes_only:
                column = column.cat.remove_unused_categories()
            columns[name] = _plain(column.set_axis(rows), as_labels)
    return pd.DataFrame(columns, rows)


def _plain(column: pd.Series, as_labels: bool) -> pd.Series:
    """In a dtype that formulaic takes for what it is."""
    if is_boolean(column):
        return column.astype("boolean").astype(np.float64 if column.hasnans else bool)
    if is_numeric_column(column) and not as_labels:
        # Integers would wrap in a power or a product.
        values = numbers_in(column).astype(np.float64)
        return pd.Series(np.where(np.isinf(values), np.nan, values))
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.CategoricalDtype | pd.PeriodDtype):
        return column
    if hasattr(column.dtype, "units"):
        raise TypeError(f"Column {column.name!r} {diagnose_misread_column(column)}")
    if not as_labels and (complaint := diagnose_numbers_as_text(column)):
        cure = f"It is fitted as categories; write C({column.name}) to accept that."
        warn(f"Column {column.name!r} {complaint} {cure}")
    cells: Numbers = column.to_numpy(object, na_value=None)  # type: ignore[call-overload]
    return pd.Series(cells, dtype=object)


def _of_finite(transform: Callable[..., object]) -> Callable[..., Floats]:
    """formulaic's own would turn a whole column into NaN for one missing value."""

    def apply(given: object, *arguments: object, **keywords: object) -> Floats:
        values = np.asarray(given, np.float64)
        out, finite = np.full(values.shape, np.nan), np.isfinite(values)
        out[finite] = stateless(transform)(values[finite], *arguments, **keywords)
        return out

    return apply


def _matrices(formula: str, frame: pd.DataFrame, usable: Bools) -> tuple[Any, Any, FormulaData]:
    formulaic = _formulaic()
    known = formulaic.transforms.TRANSFORMS
    context: dict[str, object] = {
        n: _of_finite(known[n]) for n in ("center", "scale", "standardize")
    }
    for name in known.keys() & sizes.SIZED_TRANSFORMS:
        context[name] = sizes.limited(name, known[name], len(frame))
    # formulaic 1.2 ignores drop_rows for a formula with two sides, but drops where this is NaN.
    context["_usable"] = np.where(usable, 1.0, np.nan)
    # Rows outside C(..., levels=) draw this warning, and would be counted with the first level.
    mismatch = formulaic.errors.DataMismatchWarning
    builder = materializer(sizes.check_columns)(frame, context)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="error", category=mismatch):
        y, x = builder.get_model_matrix(f"_usable + {formula}")
    if y.shape[1] != 2 or y.columns[1] not in map(str, y.model_spec.terms):
        raise ValueError("It must have one numeric response. For labels, write I(y == 'yes').")
    return y.iloc[:, 1:], x, FormulaData(frame, categorical_factors(builder))


def _evaluated(
    call: Call[RegressionRequest], table: pd.DataFrame, weights: Numbers, taken: frozenset[Hashable]
) -> Expanded:
    request, errors = call.request, _formulaic().errors
    refusals = (errors.FormulaicError, errors.DataMismatchWarning)
    try:
        formula = _spelt_out(request.y, table.columns, taken) + (
            "" if request.intercept else " - 1"
        )
        frame = _frame(formula, table, call.dtypes_only)
        # I(x > 0) must not hide a missing x.
        complete = frame.notna().all(axis=1).to_numpy() & (weights > 0) & (weights < np.inf)
        y, x, data = _matrices(formula, frame, complete)
        response, terms = (m.astype(np.float64).reindex(frame.index).to_numpy().T for m in (y, x))
    except (*refusals, SyntaxError, TypeError, ValueError) as error:
        for cause in (error, error.__cause__):
            if isinstance(cause, limits.TooLarge):
                raise cause from None
        raise ValueError(
            f"Cannot use the formula {request.y!r}. {_COLOURS.sub('', str(error))}\nThe columns "
            f"are {format_names(f'{name}: {dtype}' for name, dtype in table.dtypes.items())}. Put a "
            "name with spaces or signs in `backticks`, and convert dates to numbers."
            f"{diagnose_misread_header(table)}"
        ) from error
    if lost := (complete & ~(np.isfinite(response[0]) & np.isfinite(terms).all(axis=0))).sum():
        count = "some" if call.dtypes_only else f"{lost:,} of {complete.sum():,}"
        warn(
            f"The formula {request.y!r} gives no finite value for {count} complete rows, so they "
            "are left out, which can bias the fit. Change the transform, as np.log to np.log1p "
            "where there are zeros, or drop those rows first."
        )
    intercept = "1" in map(str, x.model_spec.terms)
    names = term_names(x.columns[int(intercept) :], None, intercept)
    predictors = list(terms[int(intercept) :])
    return Expanded(response[0], predictors, names, intercept, list(frame), data)


def _made_up(column: pd.Series) -> object:
    """Some different cells that a column of this dtype could hold."""
    places = np.arange(_PROBE)
    if isinstance(column.dtype, pd.CategoricalDtype) and (levels := len(column.dtype.categories)):
        return pd.Categorical.from_codes(places % levels, dtype=column.dtype)
    if column.dtype.kind == "b":
        return places < _PROBE // 2
    if is_numeric_column(column, dtypes_only=True):
        return (places + 1) ** 2 / (_PROBE + 1) ** 2
    return pd.date_range("2024", periods=_PROBE) if column.dtype.kind == "M" else places.astype(str)


def _without_rows(
    call: Call[RegressionRequest], table: pd.DataFrame, taken: frozenset[Hashable]
) -> Expanded:
    """Find the names of the terms from made-up rows.

    A formula that is not row-wise even on these rows is refused at once. Passing proves nothing,
    so ``dask_frames.row_wise`` checks the real rows later.
    """
    rows = pd.DataFrame(dict(enumerate(_made_up(column) for _, column in table.items())))
    rows.columns, half = table.columns, _PROBE // 2
    with hold_warnings():
        whole = _evaluated(call, rows, np.ones(1), taken)
        parts = [_evaluated(call, part, np.ones(1), taken) for part in (rows[:half], rows[half:])]
    values = [np.stack([each.response, *each.predictors]) for each in (whole, *parts)]
    if any(part.terms != whole.terms for part in parts):
        raise unknown_levels(call.request.y)
    if not np.allclose(values[0], np.hstack(values[1:]), equal_nan=True):
        raise not_row_wise(call.request.y, "its value for a row depends on the other rows")
    return whole._replace(
        response=values[0][0, :0],
        predictors=list(values[0][1:, :0]),
        data=FormulaData(whole.data.inputs.iloc[:0], []),
    )


def not_row_wise(formula: str, reason: str) -> ValueError:
    return ValueError(
        f"The formula {formula!r} cannot be evaluated one partition at a time, because {reason}. "
        "Compute that column first, as in df.assign(z=df['x'] - df['x'].mean()), and name it in "
        "the formula. If the column holds labels, also call categorize(). If the data fits in "
        "memory, you can instead call compute() before the fit."
    )


def unknown_levels(formula: str) -> ValueError:
    return ValueError(
        f"The formula {formula!r} has a categorical term whose levels depend on the rows, so the "
        "partitions of a dask frame could give different terms. Compute that column first, give it "
        "known categories with astype('category') and categorize(), and name it in the formula. "
        "Or list the levels, as in C(x > 50, levels=[False, True])."
    )


def refuse_stateful_transforms(formula: str) -> None:
    if name := find_stateful_transform(_formulaic(), formula):
        raise not_row_wise(formula, f"{name}() estimates its parameters from all the rows")


def expanded(
    call: Call[RegressionRequest], table: pd.DataFrame, weights: Numbers, taken: frozenset[Hashable]
) -> Expanded:
    """``taken`` names the columns that a ``.`` does not stand for."""
    if call.request.x is not None:
        raise ValueError(f"The formula {call.request.y!r} names its predictors. Leave out x.")
    if call.dtypes_only and len(table) == 0:
        return _without_rows(call, table, taken)
    return _evaluated(call, table, weights, taken)
