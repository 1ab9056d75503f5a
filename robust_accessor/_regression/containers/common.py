"""What the user asked to fit, and what they are told of fits that went wrong."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from math import prod

import numpy as np
import scipy

from robust_accessor._core.errors import WarnOnce, warn
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array, Floats, Ints, is_lazy
from robust_accessor._engine.batch import Columns
from robust_accessor._engine.legacy import watched
from robust_accessor._regression.design import TERM as TERM
from robust_accessor._regression.design import term_names as term_names
from robust_accessor._regression.fitting import Fitting
from robust_accessor._regression.request import RegressionRequest
from robust_accessor._regression.statistics import dispersion, fits, gross_errors, sandwich
from robust_accessor._regression.statistics.covariance.mcd import Scatter
from robust_accessor._regression.statistics.models import Model

#: Names the fit at a place of the flat statuses, if there are many.
Label = Callable[[int], object] | None
#: Names a row, given the place of its fit and its position among the rows of that fit.
RowLabel = Callable[[int, int], object] | None
_UNKNOWN = "unknown"

_TROUBLES = {
    fits.TOO_FEW: (
        "There are no more complete rows than terms, so the results are NaN. "
        "Look for a column that is mostly missing, or use fewer terms."
    ),
    fits.COLLINEAR: (
        "A term that repeats earlier ones is NaN, and the others are fitted without it, "
        "which can change what they stand for."
    ),
    fits.SEPARATED: (
        "The terms predict some rows perfectly, so no finite estimate exists. influence marks "
        "those rows in is_separated. In a logistic fit firth=True gives finite estimates; for "
        "counts, drop or merge the levels that have only zeros."
    ),
    fits.NOT_CONVERGED: "The results are NaN. Look for extreme values, or use fewer terms.",
    fits.EXACT_FIT: (
        "The fit passes through most rows, so its scale is 0 and its errors are NaN. All other "
        'rows count as outliers. If the response is coarse or mostly one value, use method="ols", '
        "as also where there are few rows for so many terms."
    ),
    fits.FULL_LEVERAGE: (
        "A term rests on one row or cluster alone, so its error is NaN. Least squares shows such a "
        'row with a leverage of 1. Drop it or merge its level, or use method="ols" with '
        'cov="classical".'
    ),
    fits.OVERDISPERSED: (
        "The counts are more spread than their family allows, so errors are too small and too many "
        'rows are flagged. Use family="quasipoisson" in place of "poisson", or give regress '
        'cov="HC3" or cluster=. In a binomial fit, read the flags of influence only as a ranking.'
    ),
}
_NOTES = {
    fits.FEW_CLUSTERS: (
        f"There are under {sandwich.FEW_CLUSTERS} clusters",
        "The errors are then unsteady, and often too small. Cluster by a finer key if its clusters "
        "are independent, or fit the clusters' means.",
    ),
    fits.LEANING: (
        "A term rests on one or very few clusters",
        "Its error is far too small, as for a term that marks one cluster. Report only the terms "
        "that vary in or between many clusters.",
    ),
    fits.MANY_LAGS: (
        "There are no more rows than lags",
        "The errors are then far too small. Use fewer lags, or leave them to the default.",
    ),
    fits.UNSORTED_DATES: (
        "The rows are not sorted by date",
        'cov="HAC" treats adjacent rows as adjacent in time, so the standard errors are wrong, and '
        "often too small. Sort the rows first: use sort_index() in pandas, with level= for a "
        'MultiIndex, sortby("time") in xarray, or reset_index().set_index("time") on a dask frame. '
        "If the rows hold several series, fit each series with by=.",
    ),
    fits.LOST_EVENTS: (
        "Rows with a positive response and an offset of -inf were left out",
        "That offset means zero exposure, under which no event can occur, so the estimates ignore "
        "these events. Correct the exposure of these rows, or drop them before the fit.",
    ),
}
_SCATTER_TROUBLES = {
    fits.TOO_FEW: (
        "There are too few complete rows",
        "It takes twice as many as there are columns, or a few more, so the results are NaN. "
        "Look for a column that is mostly missing, or use fewer columns.",
    ),
    fits.COLLINEAR: (
        "Most rows lie on a hyperplane",
        "Their covariance is singular, so the results are NaN. Leave out any column that is "
        "mostly one value, or that follows from others, such as their sum. If only a part of the "
        "rows is like that, raise support= above its share.",
    ),
}
_NAMED = 10


def as_response(request: RegressionRequest, kind: str) -> RegressionRequest:
    """For an object that is itself the response, so that its first argument is ``x``."""
    if request.y is not None and request.x is not None:
        raise TypeError(
            f"This {kind} is the response. Give only its predictors: regress(['a', 'b'])."
        )
    x = request.y if request.x is None else request.x
    if x is None:
        raise TypeError(f"This {kind} is the response. Name its predictors in x.")
    return replace(request, y=None, x=x)


def require_response(request: RegressionRequest, kind: str) -> None:
    if request.y is None or not isinstance(request.y, Hashable):
        raise TypeError(f"y must name the one {kind} that is the response, not {request.y!r}.")


def fitted(columns: Columns, fitting: Fitting, label: Label, row_label: RowLabel = None) -> Array:
    """The table of the fits or of their rows. It warns of those that fail, at once or lazily."""
    model = fitting.model
    if model.by_row:
        rows, diagnostics = columns.map_rows(fitting, WarnOnce(_report_chunk, model))
        table, status = rows.array, None if diagnostics is None else diagnostics["fit_status"]
    elif is_lazy(table := columns.reduce(fitting).array):
        return watched(table, WarnOnce(_report_last, model, prod(table.shape[2:])))
    else:
        status = table[-1]
    if status is not None:
        _report(model, label, status, row_label)
    return table


def _report_chunk(model: Model, diagnostics: ResultTable) -> None:
    _report(model, _UNKNOWN, diagnostics["fit_status"])


def _report_last(model: Model, n_slices: int, table: Floats) -> None:
    """Warn for one chunk of a lazy table, which has all groups but only some of the slices."""
    n_groups = table.shape[1]
    _report(model, _UNKNOWN, table[-1], n_fits=n_groups * n_slices)


def _describe_gross_errors(
    codes: Ints, n_fits: int, label: Label | str, row_label: RowLabel
) -> str | None:
    """Return the warning for least-squares fits that one row ruins, or None if there are none."""
    places, rows = gross_errors.find_ruined_fits(codes, n_fits)
    if places.size == 0:
        return None

    if row_label is None:
        where = " in some fits" if n_fits > 1 else ""
    elif callable(label):
        shown = zip(places[:_NAMED].tolist(), rows[:_NAMED].tolist(), strict=True)
        names = ", ".join(f"{label(fit)!r} (row {row_label(fit, row)!r})" for fit, row in shown)
        where = f" in {places.size:,} of {n_fits:,} fits: {names}"
        if places.size > _NAMED:
            where += " and others"
    else:
        where = f": row {row_label(0, int(rows[0]))!r}"
    return (
        f"One outlier dominates the least-squares fit{where}. Such a row is far from the fit of "
        "the other rows, and moves a coefficient by more than 5 standard errors. Check it for a "
        'typing error. Use method="mm" for a fit that is robust to outliers, or call influence '
        "with the same model to see the effect of each row."
    )


def _only_chance(codes: Ints) -> bool:
    """Among many clean fits a few are mildly overdispersed, and that is no cause for a warning."""
    if not (mild := np.count_nonzero(codes & fits.MILD)) or fits.OVERDISPERSED in codes:
        return False
    return bool(scipy.special.bdtrc(mild - 1, codes.size, dispersion.LEVEL) > 0.01)


def _report(
    model: Model,
    label: Label | str,
    noted: Floats,
    row_label: RowLabel = None,
    n_fits: int | None = None,
) -> None:
    codes, lines = noted.ravel().astype(np.int64), []
    status = codes % min(fits.NOTES)
    troubles = {c: (f"The status is {fits.STATUSES[c]!r}", text) for c, text in _TROUBLES.items()}
    if _only_chance(codes):
        del troubles[fits.OVERDISPERSED]
    troubles, kind = (
        (_SCATTER_TROUBLES, "samples") if isinstance(model, Scatter) else (troubles, "fits")
    )
    for code, (trouble, advice) in (troubles | _NOTES).items():
        if (places := np.flatnonzero(codes & code if code in _NOTES else status == code)).size == 0:
            continue
        where = f" in some {kind}" if label == _UNKNOWN else ""
        if callable(label):
            names = ", ".join(repr(label(place)) for place in places[:_NAMED].tolist())
            where = f" in {places.size:,} of {status.size:,} {kind}: {names}"
            if places.size > _NAMED:
                where += " and others"
        lines.append(f"{trouble}{where}. {advice}")
    if message := _describe_gross_errors(codes, n_fits or codes.size, label, row_label):
        lines.append(message)
    if lines:
        warn("\n".join(lines))
