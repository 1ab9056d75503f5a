"""Find a single row that ruins a least-squares fit, as a typing error does.

A row is a *gross error* if it meets all of these conditions:

1. It moves a coefficient by more than 5 standard errors (DFBETAS; Belsley, Kuh and Welsch 1980).
2. Its studentized residual is beyond 8.
3. The Bonferroni p-value of that residual is below ``_FALSE_POSITIVE_RATE``. This holds that rate
   under normal errors for every design, also in small fits, where a residual of 8 is common.

All three follow from the QR decomposition of the fit. One pass over the rows rules out nearly all
of them, and only the remaining candidates are tested.

``find_gross_errors`` examines each fit and returns diagnostics. Before the user is warned,
``select_ruined_fits`` corrects for the number of fits in the call.
"""

from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._core.types import Floats, Ints
from robust_accessor._regression.statistics.basis import (
    RELATIVE_ROUNDING,
    matvec,
    max_abs,
    norm,
    sum_of_squares,
)
from robust_accessor._regression.statistics.fits import Fit, FitData, least_squares

#: The largest probability that a call warns on data with normal errors.
_FALSE_POSITIVE_RATE = 5e-4
_MIN_DFBETAS = 5
_MIN_STUDENTIZED = 8
#: If 1 - leverage is smaller, it has too few correct digits, and the fit is repeated instead.
_MIN_ONE_MINUS_H = 1e-8


class _Candidates(NamedTuple):
    """The rows with a large studentized residual. Each array has one entry for each such row."""

    fits: Ints
    #: The position within the fit.
    rows: Ints
    #: 1 - leverage, but at least ``_MIN_ONE_MINUS_H``.
    one_minus_h: Floats


def find_gross_errors(data: FitData, fit: Fit) -> dict[str, Floats]:
    """Return the diagnostics of each fit's worst gross error, which are blank if it has none."""
    df = data.n - fit.basis.rank - 1  # of the fit without one row
    candidates = _find_candidates(data, fit, df)
    fits, rows, one_minus_h = candidates
    if fits.size == 0:
        return {}

    studentized = _studentize(data, fit, df[fits], candidates)
    inverse = fit.basis.inverse[fits]
    sensitivities = matvec(inverse, fit.basis.q[fits, :, rows]) / norm(inverse)
    # fmax ignores the NaN of a collinear term.
    dfbetas = np.fmax.reduce(np.abs(sensitivities), axis=1) * studentized / np.sqrt(one_minus_h)
    pvalue = 2 * data.n[fits] * scipy.special.stdtr(df[fits], -studentized)
    is_gross = (
        (dfbetas > _MIN_DFBETAS)
        & (studentized > _MIN_STUDENTIZED)
        & (pvalue < _FALSE_POSITIVE_RATE)
    )

    # Sort by decreasing DFBETAS, so that the first entry of each fit is its worst row.
    gross = np.flatnonzero(is_gross)
    gross = gross[np.argsort(-dfbetas[gross])]
    affected_fits, first = np.unique(fits[gross], return_index=True)
    worst = gross[first]

    worst_row = np.full(len(data.y), np.nan)
    worst_row[affected_fits] = rows[worst]
    worst_pvalue = np.full(len(data.y), np.nan)
    worst_pvalue[affected_fits] = _round_up(pvalue[worst])
    return {"gross_error_row": worst_row, "gross_error_pvalue": worst_pvalue}


def select_ruined_fits(pvalues: Floats, n_fits: int) -> Ints:
    """Return the positions of the fits with a gross error that chance does not explain.

    ``pvalues`` is NaN for a fit without a gross error, and may cover only a chunk of the ``n_fits``
    fits of the call. The step-up procedure of Benjamini and Hochberg (1995) limits the false
    positives of the whole call. It accepts one very small p-value, or many moderately small ones.
    """
    ordered = np.sort(pvalues[~np.isnan(pvalues)])
    thresholds = _FALSE_POSITIVE_RATE * np.arange(1, ordered.size + 1) / max(n_fits, 1)
    cutoff = ordered[ordered <= thresholds].max(initial=0)
    return np.flatnonzero(pvalues <= cutoff)


def _round_up(pvalues: Floats) -> Floats:
    """Round up to a power of 10 ** 0.1, which makes the test slightly conservative."""
    return 10 ** (-np.floor(-10 * np.log10(pvalues)) / 10)


def _find_candidates(data: FitData, fit: Fit, df: Ints) -> _Candidates:
    """Return the rows whose studentized residual may be beyond ``_MIN_STUDENTIZED``.

    With residual e, leverage h and residual sum of squares RSS, the studentized residual is beyond
    t exactly if h + e² / (RSS t² / (t² + df)) > 1. The left side is the row's ``criterion``,
    and ``limit`` is the square root of its denominator.
    """
    q = fit.basis.q
    n_rows = q.shape[2]
    limit = fit.scale * np.sqrt((df + 1) / (1 + df / _MIN_STUDENTIZED**2))
    limit[(df < 1) | (limit == 0)] = np.nan
    if n_rows > 1000:
        # In long fits, an upper bound usually rules out all rows without a temporary array.
        bound = sum_of_squares(max_abs(q)) + (max_abs(fit.pearson_residual) / limit) ** 2
        if not (bound > 1 - _MIN_ONE_MINUS_H).any():
            return _Candidates(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))

    criterion = fit.pearson_residual / limit[:, np.newaxis]
    criterion *= criterion
    leverage = np.einsum("ftr,ftr->fr", q, q)
    criterion += leverage
    fits, rows = np.divmod(np.flatnonzero(criterion > 1 - _MIN_ONE_MINUS_H), n_rows)
    one_minus_h = np.maximum(1 - leverage[fits, rows], _MIN_ONE_MINUS_H)

    # The only row of a level has a leverage of 1 and no residual, and is not worth a second fit.
    # A row with a fill value such as 1e20 in a predictor looks the same, but must stay a candidate.
    has_residual = np.abs(fit.pearson_residual[fits, rows]) > fit.rounding_error[fits]
    is_huge = max_abs(data.x[fits, :, rows]) > 1e10
    keep = has_residual | is_huge
    return _Candidates(fits[keep], rows[keep], one_minus_h[keep])


def _studentize(data: FitData, fit: Fit, df: Ints, candidates: _Candidates) -> Floats:
    """Return the absolute studentized residuals. ``df`` has one entry for each candidate."""
    fits, rows, one_minus_h = candidates
    # All sums of squares are fractions of that of the full fit, so that they cannot overflow.
    residual_norm = fit.scale[fits] * np.sqrt(df + 1)
    removed = (fit.pearson_residual[fits, rows] / residual_norm) ** 2 / one_minus_h
    for candidate in np.flatnonzero(one_minus_h == _MIN_ONE_MINUS_H):
        removed[candidate] = _removed_by_refit(data, fit, fits[candidate], rows[candidate])
    variance = np.maximum(1 - removed, 0) / df

    # A few rounded values often lie exactly on a line, and any other row would then be infinitely
    # far from it. Their variance is taken to be at least that of the rounding.
    is_exact = removed > 1 - 1e-6
    if is_exact.any():
        rounding = _response_rounding_std(data, fits[is_exact]) / residual_norm[is_exact]
        variance[is_exact] = np.maximum(variance[is_exact], rounding**2)
    return np.sqrt(removed / variance)


def _removed_by_refit(data: FitData, fit: Fit, fit_index: int, row: int) -> float:
    """Return the fraction of one fit's residual sum of squares that disappears without one row."""
    is_other_row = np.arange(data.y.shape[1]) != row
    other_rows = FitData(
        data.y_minus_offset[[fit_index]][:, is_other_row],
        data.x[[fit_index]][:, :, is_other_row],
        data.weights[[fit_index]][:, is_other_row],
    )
    refit = least_squares(other_rows)
    if refit.basis.rank[0] < fit.basis.rank[fit_index]:
        return 0.0  # The row determines a term alone, so no other row contradicts it.
    remaining = norm(refit.pearson_residual) / norm(fit.pearson_residual[[fit_index]])
    return float(1 - remaining[0] ** 2)


def _response_rounding_std(data: FitData, fits: Ints) -> Floats:
    """Return the weighted standard deviation of rounding the response to its smallest step."""
    weights = data.weights[fits]
    y = np.sort(np.where(weights > 0, data.y[fits], np.nan), axis=1)
    steps = np.diff(y, axis=1)
    is_step = steps > RELATIVE_ROUNDING * np.abs(y[:, 1:])
    step = steps.min(axis=1, where=is_step, initial=np.inf)
    mean_weight = weights.sum(axis=1) / data.n[fits]
    return np.asarray(step * np.sqrt(mean_weight / 12))  # A uniform error has variance step² / 12.
