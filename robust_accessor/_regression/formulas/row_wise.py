"""Check on real rows that a formula can be evaluated one partition at a time.

A formula is *row-wise* if its value for a row does not depend on any other row. Each partition
sets aside a few *test rows* with the values that the formula gave them. The test rows of several
partitions are then joined and evaluated again, which must give the same values. Joining them also
exposes ``x - x.mean()`` where x is constant within each partition, which no check of a single
partition could do.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._core.errors import hold_warnings
from robust_accessor._core.types import Floats, Ints
from robust_accessor._regression.design import Design
from robust_accessor._regression.formulas.design import not_row_wise_error

_EVENLY_SPACED_ROWS = 64


class EvaluatedRows(NamedTuple):
    """Some test rows, with the values that the formula gave them."""

    rows: SeriesOrFrame
    values: Floats  # (response and terms, rows)


def pick_test_rows(partition: SeriesOrFrame, design: Design) -> EvaluatedRows:
    """Return evenly spaced rows, the extremes of each column, and a row of each level."""
    n_rows = len(partition)
    assert design.formula_data is not None
    outputs = _outputs(design)
    inputs = [column.to_numpy() for _, column in design.formula_data.inputs.items()]

    evenly_spaced = np.linspace(0, n_rows - 1, min(n_rows, _EVENLY_SPACED_ROWS)).astype(np.int64)
    picked: list[Ints] = [evenly_spaced]
    for column in (*outputs, *inputs):
        if column.dtype.kind in "fbmM":  # floats, booleans, durations and dates
            picked.append(_extremes(np.asarray(column)))
    # Without a row of each level, the test rows would give fewer terms than the partition.
    # A row that is left out is NaN in every term, so the last term shows which rows are usable.
    usable_rows = np.flatnonzero(~np.isnan(outputs[-1]))
    for labels in design.formula_data.labels:
        is_repeat = pd.Series(np.asarray(labels)[usable_rows]).duplicated().to_numpy()
        picked.append(usable_rows[~is_repeat])

    positions = np.unique(np.concatenate(picked))
    values = np.stack([column[positions] for column in outputs], dtype=np.float64)
    return EvaluatedRows(partition.take(positions), values)


def _extremes(column: Floats) -> Ints:
    """Return the positions of the smallest and the largest value, if there are any values."""
    present = np.flatnonzero(~np.isnan(column))
    if present.size == 0:
        return present
    values = column[present]
    return present[[values.argmin(), values.argmax()]]


def check_together(
    formula: str, evaluate: Callable[[SeriesOrFrame], Design], *parts: EvaluatedRows
) -> EvaluatedRows:
    """Raise if joining the parts changes their values. Return test rows for the joined parts."""
    non_empty = [part for part in parts if len(part.rows)]
    if len(non_empty) < 2:
        return non_empty[0] if non_empty else parts[0]

    rows = pd.concat([part.rows for part in non_empty])
    values_apart = np.hstack([part.values for part in non_empty])
    with hold_warnings():  # The partitions have already warned about these rows.
        design = evaluate(rows)
    for before, after in zip(values_apart, _outputs(design), strict=True):
        if not _is_close(before, after):
            raise not_row_wise_error(formula, "its value for a row depends on the other rows")
    return pick_test_rows(rows, design)


def _outputs(design: Design) -> list[Floats]:
    """Return the response and the terms, without the intercept."""
    return [np.asarray(column) for column in (design.response, *design.predictors)]


def _is_close(before: Floats, after: Floats) -> bool:
    """Return whether two columns differ only by rounding, or by a tiny part of their spread."""
    distinct = np.unique(before[np.isfinite(before)])
    # The range is the sum of the gaps between values. Using the median gap makes it robust.
    spread = np.median(np.diff(distinct)) * distinct.size if distinct.size > 2 else 0.0
    return np.allclose(before, after, rtol=1e-14, atol=1e-6 * spread, equal_nan=True)
