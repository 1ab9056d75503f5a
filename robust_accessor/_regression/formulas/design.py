"""What the containers call to recognise a formula, and to expand it into columns of numbers.

A dask frame needs the names of the terms before any of its rows are computed. They are found by
evaluating the formula on a few dummy rows that have the frame's dtypes.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.pandas_objects.values import is_numeric_column
from robust_accessor._core.errors import hold_warnings
from robust_accessor._core.types import Floats, Numbers
from robust_accessor._regression.design import FormulaData
from robust_accessor._regression.formulas.evaluation import EvaluatedFormula, evaluate
from robust_accessor._regression.formulas.parsing import import_formulaic
from robust_accessor._regression.formulas.stateful_transforms import find_stateful_transform
from robust_accessor._regression.request import RegressionRequest

_N_DUMMY_ROWS = 16


def is_formula(y: object, table: pd.Series | pd.DataFrame) -> bool:
    return isinstance(y, str) and "~" in y and table.ndim == 2 and y not in table.columns


def expand_formula(
    call: Call[RegressionRequest],
    table: pd.DataFrame,
    weights: Numbers,
    reserved: frozenset[Hashable],
) -> EvaluatedFormula:
    """Return the response and the terms of the formula in ``call.request.y``.

    ``reserved`` names the columns that have another role, and that a dot does not stand for.
    """
    if call.request.x is not None:
        raise ValueError(
            f"The formula {call.request.y!r} already names the predictors. Remove the argument x."
        )
    if call.dtypes_only and len(table) == 0:  # the trial of a dask frame, or an empty partition
        return _evaluate_without_rows(call, table, reserved)
    return evaluate(call, table, weights, reserved)


def _evaluate_without_rows(
    call: Call[RegressionRequest], table: pd.DataFrame, reserved: frozenset[Hashable]
) -> EvaluatedFormula:
    """Return the terms of the formula with empty columns, by evaluating it on dummy rows.

    The two halves of the dummy rows must give the same result as the whole, or the formula is
    refused at once. Passing this test proves nothing, so ``row_wise.py`` checks real rows later.
    """
    dummy_columns = [_dummy_values(column) for _, column in table.items()]
    dummy = pd.DataFrame(dict(enumerate(dummy_columns)))  # The names may not be unique.
    dummy.columns = table.columns

    middle = _N_DUMMY_ROWS // 2
    weights = np.ones(1)  # This is broadcast to any number of rows.
    with hold_warnings():
        whole = evaluate(call, dummy, weights, reserved, is_dummy=True)
        first_half = evaluate(call, dummy[:middle], weights, reserved, is_dummy=True)
        second_half = evaluate(call, dummy[middle:], weights, reserved, is_dummy=True)
    if first_half.terms != whole.terms or second_half.terms != whole.terms:
        raise unknown_levels_error(call.request.y)

    values = _stack_columns(whole)
    values_of_halves = np.hstack([_stack_columns(first_half), _stack_columns(second_half)])
    if not np.allclose(values, values_of_halves, equal_nan=True):
        raise not_row_wise_error(call.request.y, "its value for a row depends on the other rows")

    empty_columns = values[:, :0]
    response, *predictors = empty_columns
    data = FormulaData(whole.data.inputs.iloc[:0], labels=[])
    return whole._replace(response=response, predictors=predictors, data=data)


def _stack_columns(formula: EvaluatedFormula) -> Floats:
    return np.stack([formula.response, *formula.predictors])


def _dummy_values(column: pd.Series) -> object:
    """Return varied values that a column of this dtype could hold."""
    positions = np.arange(_N_DUMMY_ROWS)
    if isinstance(column.dtype, pd.CategoricalDtype) and len(column.dtype.categories):
        codes = positions % len(column.dtype.categories)
        return pd.Categorical.from_codes(codes, dtype=column.dtype)
    if column.dtype.kind == "b":
        return positions < _N_DUMMY_ROWS // 2
    if is_numeric_column(column, dtypes_only=True):
        # Values between 0 and 1 suit most functions, and squares give each half its own spread.
        return (positions + 1) ** 2 / (_N_DUMMY_ROWS + 1) ** 2
    if column.dtype.kind == "M":
        return pd.date_range("2024", periods=_N_DUMMY_ROWS)
    return positions.astype(str)


def refuse_stateful_transforms(formula: str) -> None:
    """Raise if the formula has a transform that would need all rows of a dask frame at once."""
    name = find_stateful_transform(import_formulaic(), formula)
    if name:
        raise not_row_wise_error(formula, f"{name}() estimates its parameters from all the rows")


def not_row_wise_error(formula: str, reason: str) -> ValueError:
    return ValueError(
        f"The formula {formula!r} cannot be evaluated one partition at a time, because {reason}. "
        "Compute that column first, as in df.assign(z=df['x'] - df['x'].mean()), and name it in "
        "the formula. If the column holds labels, also call categorize(). If the data fits in "
        "memory, you can instead call compute() before the fit."
    )


def unknown_levels_error(formula: str) -> ValueError:
    return ValueError(
        f"The formula {formula!r} has a categorical term whose levels depend on the rows, so the "
        "partitions of a dask frame could give different terms. Compute that column first, give it "
        "known categories with astype('category') and categorize(), and name it in the formula. "
        "Or list the levels, as in C(x > 50, levels=[False, True])."
    )
