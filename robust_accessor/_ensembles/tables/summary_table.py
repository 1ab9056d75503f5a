"""The public function ``summary_table``, which turns a summary into a flat table for a paper.

``for_pandas.py`` and ``for_xarray.py`` flatten the summary, ``notation.py`` writes each estimate
with its error, and ``latex.py`` converts the other cells to LaTeX.
"""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd

from robust_accessor._adapters import dask_frames, library_of, xarray_objects
from robust_accessor._adapters.common.labels import unused_name
from robust_accessor._api.annotations import Data
from robust_accessor._core import validation
from robust_accessor._core.tables import Schema
from robust_accessor._ensembles.statistics import error_bars
from robust_accessor._ensembles.tables import for_pandas, for_xarray
from robust_accessor._ensembles.tables.latex import escape_label, escape_labels, format_statistics
from robust_accessor._ensembles.tables.notation import STYLES, Measurement, format_measurement
from robust_accessor._screening.statistics import describe


def summary_table(
    summary: Data,
    digits: int = 2,
    *,
    style: Literal["compact", "brackets", "plus_minus", "asymmetric"] | None = None,
    latex: bool = False,
) -> pd.DataFrame:
    """A result of ``error_bars``, ``describe`` or ``sensitivity`` as a flat table for a paper.

    Parameters
    ----------
    summary : Series, DataFrame, Dataset or DataTree
        A lazy one is computed.
    digits : int, default 2
        The significant digits of the error in ``result``.
    style : {"compact", "brackets", "plus_minus", "asymmetric"}, optional
        How 4.5 with an error of 3.5 is written: "4.5(35)", "4.5(3.5)", with a plus-minus sign, or
        from the interval of ``error_bars`` as "4.5 +3.9 -3.1". By default "brackets" for
        ``error_bars``, and else "compact".
    latex : bool, default False
        Prepare the table for ``to_latex(index=False)``. ``result`` and all floats become strings
        in math mode, and all text is escaped.

    Returns
    -------
    DataFrame
        A row for each sample, with its labels as the first columns and ``status`` as its name.
        ``result`` has the estimate and its error rounded together: "2.3938(20)" for
        2.39381 +/- 0.00203. Where the error is 0 or NaN, it has the estimate alone. Beside it stand
        ``n_kept`` and ``status`` of ``error_bars``, or all the fields of ``describe``.

    Examples
    --------
    >>> import pandas as pd, robust_accessor
    >>> fits = pd.DataFrame({"tc": [2.391, 2.393, 2.394, 2.396], "chi2": [11, 12, 14, 15]})
    >>> robust_accessor.summary_table(fits.robust.describe())[["column", "result", "status"]]
      column      result   status
    0     tc  2.3935(21)  too_few
    1   chi2    13.0(18)  too_few
    >>> robust_accessor.summary_table(fits.robust.error_bars(min_count=4), style="asymmetric")
      column                  result  n_kept status
    0     tc  2.3935 +0.0015 -0.0015       4     ok
    1   chi2          13.0 +1.5 -1.5       4     ok
    """
    if validation.validate_integer("digits", digits, 1) > 17:
        raise ValueError(f"digits must be 17 or less, as a float has no more, not {digits}.")
    if style is not None:
        validation.validate_choice("style", style, STYLES)
    latex = validation.validate_flag("latex", latex)

    labels, fields = _flatten(summary)
    table = _format_fields(fields, digits, style, latex)
    table.columns = pd.Index([unused_name(name, labels.columns) for name in table.columns])
    if not latex:
        return pd.concat([labels, table], axis=1)

    escaped = {name: escape_labels(column) for name, column in labels.items()}
    labels = pd.DataFrame(escaped, index=labels.index)
    return pd.concat([labels, table], axis=1).rename(columns=escape_label)


def _flatten(summary: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the labels and the fields of a summary, each with a row for each sample."""
    library = library_of(summary)
    if library is xarray_objects:
        return for_xarray.flatten_summary(summary)
    if library is dask_frames:
        # None gives empty frames, for which ``_format_fields`` raises a TypeError.
        summary = summary.compute() if hasattr(summary, "compute") else None
    return for_pandas.flatten_summary(summary)


def _format_fields(
    fields: pd.DataFrame, digits: int, style: str | None, latex: bool
) -> pd.DataFrame:
    """Return the columns of the table that follow the labels."""
    if set(error_bars.FIELDS) <= set(fields.columns):
        table = _select_fields(fields, error_bars.SCHEMA, latex)
        columns = [table[name] for name in ("estimate", "error", "ci_low", "ci_high")]
        table["result"] = _format_results(columns, digits, style or "brackets", latex)
        return table[["result", "n_kept", "status"]]

    if not set(describe.FIELDS) <= set(fields.columns):
        raise TypeError(
            "summary_table takes a whole result of error_bars, describe or sensitivity, with all "
            "its fields. Select columns afterwards."
        )
    if style == "asymmetric":
        raise ValueError('style="asymmetric" needs an interval. Give it a result of error_bars.')
    table = _select_fields(fields, describe.SCHEMA, latex)
    columns = [table["mean_robust"], table["std_robust"]]
    table["result"] = _format_results(columns, digits, style or "compact", latex)
    return format_statistics(table) if latex else table


def _select_fields(fields: pd.DataFrame, schema: Schema, latex: bool) -> pd.DataFrame:
    """Return the fields of a schema, with the counts as integers and the status as text."""
    table = fields[list(schema.fields)].astype(dict.fromkeys(schema.counts, np.int64))
    status = table["status"]
    if pd.api.types.is_numeric_dtype(status):
        # The statuses of error_bars begin with those of describe, so one list serves both.
        table["status"] = [error_bars.STATUSES[int(code)] for code in status]
    else:
        table["status"] = [str(name) for name in status]
    if latex:
        table["status"] = escape_labels(table["status"])
    return table


def _format_results(columns: list[pd.Series], digits: int, style: str, latex: bool) -> list[str]:
    """Return the column "result", given one column for each field of a ``Measurement``."""
    unit = ""
    if _has_durations(columns[0]):
        second = pd.Timedelta(1, "s")
        columns = [pd.to_timedelta(column.astype(object)) / second for column in columns]
        unit = r"\,\mathrm{s}" if latex else " s"

    results = []
    for row in zip(*(column.astype(float) for column in columns), strict=True):
        text = format_measurement(Measurement(*row), digits, style, latex) + unit
        results.append(f"${text}$" if latex else text)
    return results


def _has_durations(column: pd.Series) -> bool:
    # pandas cannot infer a duration dtype for a column that holds a single NaT.
    starts_with_nat = len(column) > 0 and column.iloc[0] is pd.NaT
    return column.dtype.kind == "m" or starts_with_nat
