"""``summary_table``: a summary for a paper, with each estimate and its error rounded together."""

from __future__ import annotations

from decimal import Context, Decimal
from math import isfinite
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from robust_accessor._adapters import dask_frames, library_of, xarray_objects
from robust_accessor._adapters.common.labels import unused_name
from robust_accessor._api.annotations import Data
from robust_accessor._core import validation
from robust_accessor._ensembles.containers import for_pandas, for_xarray
from robust_accessor._ensembles.latex import escape_label, escape_labels, format_statistics
from robust_accessor._ensembles.statistics import error_bars
from robust_accessor._screening.statistics import fences

STYLES = ("compact", "brackets", "plus_minus", "asymmetric")

#: Holds any float to the place of any other.
_WIDE = Context(prec=800)
#: Beyond these powers of ten, "compact" has an exponent. The other styles have one sooner.
_PLAIN = range(-9, 15)
_LEAST, _TOO_LARGE = 1e-4, 1e6


class _Number(NamedTuple):
    estimate: float
    error: float
    low: float = np.nan
    high: float = np.nan


def _written(number: _Number, digits: int, style: str, latex: bool) -> str:
    """Without the signs of math mode."""
    estimate, error = number[:2]
    sides = [number.high - estimate, number.low - estimate] if style == "asymmetric" else [error]
    least = min((abs(side) for side in sides if side), default=0.0)
    if not (isfinite(estimate) and least > 0 and all(map(isfinite, sides))):
        bare, _, exponent = f"{estimate:.15g}".partition("e")
        if latex:
            bare = bare.replace("nan", r"\mathrm{NaN}").replace("inf", r"\infty")
        text = _times_ten(bare, int(exponent or 0), latex) if latex else f"{estimate:.15g}"
        return text + (r"(\infty)" if latex else "(inf)") if error == np.inf else text
    place = Decimal(f"{least:.{digits - 1}e}")
    rounded = [Decimal(each).quantize(place, context=_WIDE) for each in (estimate, *sides)]
    power = max(each.copy_abs() for each in rounded).adjusted()
    if power in _PLAIN if style == "compact" else _LEAST <= max(abs(estimate), error) < _TOO_LARGE:
        power = 0
    value, first, *second = (each.scaleb(-power, _WIDE) for each in rounded)
    if style in ("compact", "brackets"):
        bare = f"{first:f}"
        if style == "compact" or first < 1:
            bare = bare.replace(".", "").lstrip("0")
        return _times_ten(f"{value:zf}({bare})", power, latex)
    if style == "plus_minus":
        sign = r"\pm" if latex else "\u00b1"
        text = f"{value:zf} {sign} {first:f}"
    else:
        down = f"{second[0]:+f}" if second[0] else f"-{second[0].copy_abs():f}"
        text = (
            f"{value:zf}^{{{first:+zf}}}_{{{down}}}" if latex else f"{value:zf} {first:+zf} {down}"
        )
    return _times_ten(f"({text})", power, latex) if power else text


def _times_ten(text: str, power: int, latex: bool) -> str:
    if not power:
        return text
    return rf"{text} \times 10^{{{power}}}" if latex else f"{text}e{power}"


def _results(columns: list[pd.Series], digits: int, style: str, latex: bool) -> list[str]:
    """From the fields of a ``_Number``."""
    unit = ""
    if columns[0].dtype.kind == "m" or any(each is pd.NaT for each in columns[0].iloc[:1]):
        # One NaT alone has no type of its own.
        columns = [pd.to_timedelta(each.astype(object)) / pd.Timedelta(1, "s") for each in columns]
        unit = r"\,\mathrm{s}" if latex else " s"
    numbers = (_Number(*row) for row in zip(*(each.astype(float) for each in columns), strict=True))
    texts = (_written(number, digits, style, latex) + unit for number in numbers)
    return [f"${text}$" if latex else text for text in texts]


def _table(fields: pd.DataFrame, digits: int, style: str | None, latex: bool) -> pd.DataFrame:
    is_bars = set(error_bars.FIELDS) <= set(fields.columns)
    if not is_bars and not set(fences.FIELDS) <= set(fields.columns):
        raise TypeError(
            "summary_table takes a whole result of error_bars, describe or sensitivity, with all "
            "its fields. Select columns afterwards."
        )
    if style == "asymmetric" and not is_bars:
        raise ValueError('style="asymmetric" needs an interval. Give it a result of error_bars.')
    schema = error_bars.SCHEMA if is_bars else fences.SCHEMA
    table = fields[list(schema.fields)].astype(dict.fromkeys(schema.counts, np.int64))
    status = table["status"]
    coded = pd.api.types.is_numeric_dtype(status)
    table["status"] = [error_bars.STATUSES[int(each)] if coded else str(each) for each in status]
    names = error_bars.FIELDS[:4] if is_bars else ("mean_robust", "std_robust")
    style = style or ("brackets" if is_bars else "compact")
    table["result"] = _results([table[name] for name in names], digits, style, latex)
    if latex:
        table["status"] = escape_labels(table["status"])
    if latex and not is_bars:
        table = format_statistics(table)
    return table[["result", "n_kept", "status"]] if is_bars else table


def _flatten(summary: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the labels and the fields of a summary, each with a row for each sample."""
    library = library_of(summary)
    if library is xarray_objects:
        return for_xarray.flat(summary)
    if library is dask_frames:
        summary = summary.compute() if hasattr(summary, "compute") else None
    return for_pandas.flat(summary)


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
    table = _table(fields, digits, style, latex)
    table.columns = pd.Index([unused_name(name, labels.columns) for name in table.columns])
    if latex:
        escaped = {name: escape_labels(column) for name, column in labels.items()}
        labels = pd.DataFrame(escaped, index=labels.index)
    table = pd.concat([labels, table], axis=1)
    return table.rename(columns=escape_label) if latex else table
