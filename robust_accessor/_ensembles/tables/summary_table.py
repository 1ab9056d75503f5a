"""The public function ``summary_table``, which turns a summary into a flat table for a paper.

``for_pandas.py`` and ``for_xarray.py`` flatten the summary, and ``layouts.py`` says which of its
fields to print. ``notation.py`` writes each estimate with its error, ``labels.py`` writes the
labels, and ``latex.py`` converts cells to LaTeX.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from robust_accessor._adapters import dask_frames, library_of, xarray_objects
from robust_accessor._adapters.common.labels import unused_name
from robust_accessor._api.annotations import Data
from robust_accessor._api.public import public
from robust_accessor._core import validation
from robust_accessor._ensembles.tables import for_pandas, for_xarray
from robust_accessor._ensembles.tables.labels import join_labels, validate_labels
from robust_accessor._ensembles.tables.latex import escape_labels, format_statistics
from robust_accessor._ensembles.tables.layouts import DESCRIBE, SummaryLayout, find_layout
from robust_accessor._ensembles.tables.notation import STYLES, Measurement, format_measurement


@public
def summary_table(
    summary: Data,
    digits: int = 2,
    *,
    style: Literal["compact", "brackets", "plus_minus", "asymmetric"] | None = None,
    latex: bool = False,
    labels: Mapping[Any, str] | None = None,
) -> pd.DataFrame:
    """Format estimates and their standard errors as a table for a paper.

    Each estimate is rounded to the same decimal place as its standard error. For example, 2.39381
    with a standard error of 0.00203 is written as "2.3938(20)". The digits in brackets are the
    standard error of the last digits of the estimate.

    Parameters
    ----------
    summary : Series, DataFrame, Dataset or DataTree
        A result of ``error_bars``, ``regress``, ``describe`` or ``sensitivity``, with all its
        fields. It may have been saved as CSV, Parquet or netCDF and read back. A lazy result is
        computed.
    digits : int, default 2
        The number of significant digits of the standard error, from 1 to 17.
    style : {"compact", "brackets", "plus_minus", "asymmetric"}, optional
        How to write the result. The default is "brackets" for ``error_bars`` and ``regress``, and
        "compact" for ``describe`` and ``sensitivity``. For 4.5 with a standard error of 3.5:

        - "compact" gives "4.5(35)". The error is always in units of the last digit.
        - "brackets" gives "4.5(3.5)".
        - "plus_minus" joins 4.5 and 3.5 with a plus-minus sign.
        - "asymmetric" gives the distances to the ends of the confidence interval, as in
          "4.5 +3.9 -3.1". If the estimate is outside the interval, the ends themselves are
          written, as in "4.5, CI [1.2, 3.8]". **By default the interval is 68% for error_bars, but
          95% for regress.** The other results have no interval.
    latex : bool, default False
        If True, prepare the table for ``to_latex(index=False)``. Floats and ``result`` become
        strings in math mode, and special characters in text are escaped.
    labels : mapping, optional
        The text to print in place of a label, as in ``{"Tc": "$T_c$"}``. This text is never
        escaped, so it can be LaTeX. A label can be the name of a parameter or term, the value of a
        group key or coordinate, or a column header. Labels that are not in the table are ignored,
        so you can use one mapping for several tables. By default no label is replaced.

    Returns
    -------
    DataFrame
        One row for each sample (a column, group or slice), or for each term of each regression. The
        first columns hold the labels. The other columns depend on the summary:

        - ``error_bars`` gives ``result``, ``n_kept`` and ``status``. ``result`` is made from
          ``estimate`` and ``error``.
        - ``regress`` gives ``result``, ``n`` and ``status``. ``result`` is made from ``estimate``
          and ``std_error``.
        - ``describe`` and ``sensitivity`` give all their fields, and ``result``, which is made
          from ``mean_robust`` and ``std_robust``. The number in brackets is then the standard
          deviation of the values, not the standard error of their mean.

        ``status`` holds names, such as "ok". If the standard error is 0 or NaN, ``result`` holds
        only the estimate. Durations in ``result`` are in seconds.

    See Also
    --------
    error_bars : Compute estimates and standard errors from replicates.
    regress : Fit a regression.
    pandas.DataFrame.to_latex : Write the table as LaTeX.

    Notes
    -----
    A result has an exponent, as in "3.199(41)e-8", if the larger of the estimate and the error is
    below 1e-4, or is 1e6 or more. For ``style="compact"`` these limits are 1e-9 and 1e15.

    With ``latex=True``, the table compiles with pdflatex and the package ``booktabs``. Greek
    letters and mathematical symbols become LaTeX commands. Rare symbols may need ``amssymb``, and
    some accented letters need the T1 font encoding. Scripts such as Cyrillic and Chinese are left
    unchanged, and need XeLaTeX or LuaLaTeX. The ``float_format`` of ``to_latex`` has no effect,
    because the floats are already strings.

    In a LaTeX table, labels keep all their digits. The fields of ``describe`` get six significant
    digits, or more if the spread is small compared with the median. If a variable lacks a dimension
    that other variables have, its cell for that coordinate is empty.

    If a parameter has the same name as a field, such as "n", ``labels`` replaces only the name of
    the parameter.

    Examples
    --------
    Format the coefficients of a regression:

    >>> import pandas as pd
    >>> import robust_accessor
    >>> orders = pd.DataFrame({"items": [1, 2, 3, 4, 5], "price": [2.1, 3.9, 6.2, 7.8, 10.1]})
    >>> fit = orders.robust.regress("price", "items")
    >>> robust_accessor.summary_table(fit)
            term     result  n status
    0  intercept   0.05(20)  5     ok
    1      items  1.990(60)  5     ok

    Show the 95% confidence intervals instead:

    >>> robust_accessor.summary_table(fit, style="asymmetric")["result"].tolist()
    ['0.05 +0.63 -0.63', '1.99 +0.19 -0.19']

    Prepare the table for LaTeX, with your own symbols for the terms:

    >>> symbols = {"intercept": "$a$", "items": "$b$"}
    >>> robust_accessor.summary_table(fit, latex=True, labels=symbols)
      term       result  n status
    0  $a$   $0.05(20)$  5     ok
    1  $b$  $1.990(60)$  5     ok
    """
    if validation.validate_integer("digits", digits, 1) > 17:
        raise ValueError(
            f"digits must be 17 or less, not {digits}. A float has at most 17 significant digits."
        )
    if style is not None:
        validation.validate_choice("style", style, STYLES)
    latex = validation.validate_flag("latex", latex)
    texts = validate_labels(labels)

    row_labels, fields = _flatten(summary)
    layout = find_layout(fields.columns)
    table = _format_fields(fields, layout, digits, style or layout.default_style, latex)
    table.columns = pd.Index([unused_name(name, row_labels.columns) for name in table.columns])
    return join_labels(row_labels, table, texts, latex)


def _flatten(summary: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the labels and the fields of a summary, each with the rows of the table."""
    library = library_of(summary)
    if library is xarray_objects:
        return for_xarray.flatten_summary(summary)
    if library is dask_frames and hasattr(summary, "compute"):
        summary = summary.compute()
    return for_pandas.flatten_summary(summary)


def _format_fields(
    fields: pd.DataFrame, layout: SummaryLayout, digits: int, style: str, latex: bool
) -> pd.DataFrame:
    """Return the columns of the table that follow the labels."""
    if style == "asymmetric" and "ci_low" not in layout.measurement:
        raise ValueError(
            'style="asymmetric" needs a confidence interval, but this summary has none. Leave out '
            "style=, or pass a result of error_bars or regress."
        )
    schema = layout.schema
    status = _status_names(fields["status"], schema.coded["status"])

    table = fields[list(schema.fields)].astype(dict.fromkeys(schema.counts, np.int64))
    table["status"] = status
    if latex:
        table["status"] = escape_labels(table["status"])
    columns = [table[name] for name in layout.measurement]
    table["result"] = _format_results(columns, digits, style, latex)

    table = table[list(layout.columns)]
    return format_statistics(table) if latex and layout is DESCRIBE else table


def _status_names(status: pd.Series, names: tuple[str, ...]) -> list[str]:
    """Return the name of each status. pandas results hold names, and xarray results hold codes."""
    if status.isna().any():
        raise ValueError(
            "Some rows of the summary have no status, as happens after where() or reindex(). Pass "
            "the result as it was computed, and select rows of the table afterwards."
        )
    if not pd.api.types.is_numeric_dtype(status):
        return [str(name) for name in status]

    unknown = status[~status.isin(range(len(names)))]
    if len(unknown):
        raise ValueError(
            f"The summary has the status {unknown.iloc[0]:g}, but its codes run from 0 to "
            f"{len(names) - 1}. Pass the result as it was computed. If a newer version of "
            "robust-accessor saved the result, upgrade robust-accessor."
        )
    return [names[int(code)] for code in status]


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
