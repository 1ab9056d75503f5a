"""Evaluates a formula on a pandas DataFrame.

1. Select the columns that the formula names, and convert them to dtypes that formulaic understands.
2. Let formulaic build the response and the design from the usable rows: those with no missing value
   and a positive, finite weight.
3. Put the other rows back as NaN, so that the result lines up with the user's rows.

``dtypes_only`` is True if the DataFrame is a partition of a dask frame, or stands in for one.
"""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Hashable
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
from robust_accessor._core.errors import format_names, warn
from robust_accessor._core.types import Bools, Floats, Numbers
from robust_accessor._regression.design import FormulaData, term_names
from robust_accessor._regression.formulas import dummy_inputs, parsing, sizes, upstream
from robust_accessor._regression.request import RegressionRequest

#: The terminal colour codes in formulaic's error messages.
_COLOUR_CODES = re.compile(r"\x1b\[[\d;]*m")


class EvaluatedFormula(NamedTuple):
    """The columns of numbers that a formula gives, each with an entry for every row."""

    response: Numbers
    #: The columns of all terms except the intercept.
    predictors: list[Numbers]
    #: The names of all terms, including the intercept.
    terms: list[Hashable]
    intercept: bool
    #: The user's columns that the formula names.
    used: list[Hashable]
    data: FormulaData


def evaluate(
    call: Call[RegressionRequest],
    table: pd.DataFrame,
    weights: Numbers,
    reserved: frozenset[Hashable],
    is_dummy: bool = False,
) -> EvaluatedFormula:
    """Evaluate the formula in ``call.request.y``. A dot does not stand for ``reserved`` columns.

    ``is_dummy`` says that the rows are made up, so they need not respect any levels or bounds.
    """
    request = call.request
    errors = parsing.import_formulaic().errors
    formulaic_errors = (errors.FormulaicError, errors.DataMismatchWarning)
    try:
        formula = parsing.expand_dot(request.y, table.columns, reserved)
        if not request.intercept:
            formula += " - 1"
        inputs = _select_inputs(formula, table, call.dtypes_only)
        # Missing values are found in the inputs, because a factor such as I(x > 0) would hide them.
        is_usable = inputs.notna().all(axis=1).to_numpy() & (weights > 0) & (weights < np.inf)
        y, x, labels = _build_matrices(formula, inputs, is_usable, is_dummy)
        response = _restore_rows(y, inputs.index)[0]
        terms = _restore_rows(x, inputs.index)
    except (*formulaic_errors, SyntaxError, TypeError, ValueError) as error:
        # A size limit has its own message, but formulaic wraps an error from inside a transform.
        for cause in (error, error.__cause__):
            if isinstance(cause, limits.TooLarge):
                raise cause from None
        raise _unusable_formula_error(request.y, table, error) from error

    is_finite = np.isfinite(response) & np.isfinite(terms).all(axis=0)
    _warn_of_lost_rows(call, is_usable, is_finite)

    # formulaic calls the intercept "1", and puts it first.
    has_intercept = "1" in map(str, x.model_spec.terms)
    first_predictor = 1 if has_intercept else 0
    return EvaluatedFormula(
        response=response,
        predictors=list(terms[first_predictor:]),
        terms=term_names(x.columns[first_predictor:], response=None, intercept=has_intercept),
        intercept=has_intercept,
        used=list(inputs.columns),
        data=FormulaData(inputs, labels),
    )


def _select_inputs(formula: str, table: pd.DataFrame, dtypes_only: bool) -> pd.DataFrame:
    """Return the columns that the formula names, converted and indexed by position."""
    factors = parsing.parse_factors(formula)
    n_uses = Counter(
        name for factor in factors for name in parsing.columns_in(factor, table.columns)
    )

    positions = pd.RangeIndex(len(table))
    inputs = {}
    for name, column in table.items():
        if not isinstance(name, str) or name not in n_uses:
            continue
        # The partitions of a dask frame must all keep every category, to get the same terms.
        if isinstance(column.dtype, pd.CategoricalDtype) and not dtypes_only:
            column = column.cat.remove_unused_categories()
        is_only_categorical = parsing.count_categorical_uses(name, factors) == n_uses[name]
        inputs[name] = _convert_column(column.set_axis(positions), is_only_categorical)
    return pd.DataFrame(inputs, positions)


def _convert_column(column: pd.Series, is_only_categorical: bool) -> pd.Series:
    """Convert a column to a dtype that formulaic interprets correctly.

    ``is_only_categorical`` says that the formula uses the column only as ``C(column)``. Its numbers
    are then labels, and are not converted to floats.
    """
    if is_boolean(column):
        # NumPy's bool cannot hold a missing value.
        return column.astype("boolean").astype(np.float64 if column.hasnans else bool)
    if is_numeric_column(column) and not is_only_categorical:
        # Integers could overflow in a power or a product.
        values = numbers_in(column).astype(np.float64)
        return pd.Series(np.where(np.isinf(values), np.nan, values))
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.CategoricalDtype | pd.PeriodDtype):
        return column
    if hasattr(column.dtype, "units"):  # a column with physical units, as in pint
        raise TypeError(f"Column {column.name!r} {diagnose_misread_column(column)}")

    # Everything else is categorical.
    complaint = None if is_only_categorical else diagnose_numbers_as_text(column)
    if complaint:
        hint = (
            "This column was treated as categorical. To silence this warning, write "
            f"C({column.name}) in the formula."
        )
        warn(f"Column {column.name!r} {complaint} {hint}")
    labels: Numbers = column.to_numpy(object, na_value=None)  # type: ignore[call-overload]
    return pd.Series(labels, dtype=object)


def _build_matrices(
    formula: str, inputs: pd.DataFrame, is_usable: Bools, is_dummy: bool
) -> tuple[Any, Any, list[Any]]:
    """Return formulaic's response and design matrices, and each categorical factor's labels."""
    formulaic = parsing.import_formulaic()
    transforms = formulaic.transforms.TRANSFORMS

    # Names in the context take precedence over formulaic's own transforms.
    context: dict[str, object] = {}
    for name in ("center", "scale", "standardize"):
        context[name] = _on_finite_values(transforms[name])
    for name in transforms.keys() & sizes.SIZED_TRANSFORMS:
        transform = transforms[name]
        if is_dummy:
            transform = dummy_inputs.with_valid_input(transform)
        context[name] = sizes.with_size_check(name, transform, len(inputs))

    # formulaic 1.2 ignores drop_rows for a formula with two sides, but it does drop the rows with a
    # NaN. So the formula gets an extra response, which is NaN in the unusable rows.
    context["_usable"] = np.where(is_usable, 1.0, np.nan)

    # A value outside C(..., levels=) only gives this warning, and would count as the first level.
    mismatch = formulaic.errors.DataMismatchWarning
    materializer = upstream.checked_materializer_class(sizes.check_design_size)(inputs, context)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="error", category=mismatch):
        y, x = materializer.get_model_matrix(f"_usable + {formula}")

    # y must have two columns: _usable, and the user's response. A categorical response is
    # recognised by its column's name, which is that of a level and not that of the term.
    # formulaic 1.1 puts a term with a colon in backticks, but not the name of its column.
    responses = [str(term).replace("`", "") for term in y.model_spec.terms]
    if y.shape[1] != 2 or y.columns[1].replace("`", "") not in responses:
        raise ValueError(
            "The formula must have one numeric response. For a categorical response, compare it "
            "with one category, as in I(y == 'yes') ~ x."
        )
    return y.iloc[:, 1:], x, upstream.categorical_labels(materializer)


def _on_finite_values(transform: Callable[..., object]) -> Callable[..., Floats]:
    """Wrap a transform such as ``center``, in which one NaN would make the whole column NaN."""

    def finite_transform(column: object, *args: object, **kwargs: object) -> Floats:
        values = np.asarray(column, np.float64)
        is_finite = np.isfinite(values)
        result = np.full(values.shape, np.nan)
        result[is_finite] = upstream.with_fresh_state(transform)(values[is_finite], *args, **kwargs)
        return result

    return finite_transform


def _restore_rows(matrix: Any, all_rows: pd.Index) -> Floats:
    """Return a matrix from formulaic as (columns, rows), with NaN in the rows that it dropped."""
    columns: Floats = matrix.astype(np.float64).reindex(all_rows).to_numpy().T
    return columns


def _unusable_formula_error(formula: str, table: pd.DataFrame, error: Exception) -> ValueError:
    reason = _COLOUR_CODES.sub("", str(error))
    columns = format_names(f"{name}: {dtype}" for name, dtype in table.dtypes.items())
    return ValueError(
        f"Cannot use the formula {formula!r}. {reason}\nThe columns are {columns}. If a column "
        "name contains spaces or punctuation, put it in `backticks`. Dates must be converted to "
        f"numbers first.{diagnose_misread_header(table)}"
    )


def _warn_of_lost_rows(call: Call[RegressionRequest], is_usable: Bools, is_finite: Bools) -> None:
    """Warn if a transform, such as the logarithm of 0, has made a usable row non-finite."""
    n_lost = (is_usable & ~is_finite).sum()
    if not n_lost:
        return
    # One partition of a dask frame does not know the totals.
    count = "some" if call.dtypes_only else f"{n_lost:,} of {is_usable.sum():,}"
    warn(
        f"The formula {call.request.y!r} gives no finite value for {count} complete rows. These "
        "rows were left out, which can bias the fit. Change the transform (for example, use "
        "np.log1p instead of np.log if there are zeros), or drop these rows first."
    )
