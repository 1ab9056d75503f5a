"""Standardize the residuals of least squares when the rows have unequal variances.

This serves ``influence(variance=...)``. The fit itself stays unweighted. The user either knows the
variances, or has ``estimate_variances`` model them from the absolute residuals. The thresholds of
that model are heuristics, which the benchmark "variances" checks.

Arrays are (fits, rows) unless a docstring says otherwise. The letter h is the leverage.
"""

import numpy as np

from robust_accessor._core.types import Bools, Floats
from robust_accessor._regression.statistics.basis import (
    CANCELLATION_LIMIT,
    Basis,
    linear_combination,
    matvec,
    max_abs,
    norm,
    one_row_per_fit,
    sum_of_squares,
)
from robust_accessor._regression.statistics.fits import Fit, FitData, least_squares
from robust_accessor._regression.statistics.medians import median

#: Absolute residuals are clipped at this number of standard deviations.
_CLIP = 2.5
#: The mean of the clipped absolute value of a standard normal variable.
_CLIPPED_MEAN = 0.793876
#: With fewer rows, a parabola would follow an outlier at either end.
_MIN_ROWS_FOR_PARABOLA = 100
#: Absolute residuals are raised to this fraction of their median, so that no variance becomes 0.
_MIN_RELATIVE_RESIDUAL = 1e-3
#: The most extreme row is left out of the estimate if its studentized residual is beyond this.
_GROSS_OUTLIER = 8
_MAX_STEPS = 200
_TOLERANCE = 1e-9


def estimate_variances(
    data: FitData, fit: Fit, one_minus_h: Floats, studentized: Floats, intercept: bool
) -> Floats:
    """Return each row's variance up to a factor, or 0 for a row that is not used.

    The log of the standard deviation is first fitted as a linear function of the terms. In a large
    sample it is then fitted as a parabola in that linear function, which suits noise that grows as
    a power of a term. ``one_minus_h`` must be NaN where the leverage is 1.
    """
    sizes = _absolute_residuals(data, fit, one_minus_h, studentized)
    has_residual = sizes < np.inf
    typical_size = median(np.where(has_residual & (sizes > 0), sizes, np.inf))[:, np.newaxis]
    sizes = np.fmax(sizes / typical_size, _MIN_RELATIVE_RESIDUAL)

    ones = np.ones_like(sizes)
    x = data.x if intercept else np.concatenate([ones[:, np.newaxis], data.x], axis=1)
    log_std = _fit_log_std(x, sizes, has_residual, start=np.zeros_like(sizes))

    large_fits = np.flatnonzero(data.n >= _MIN_ROWS_FOR_PARABOLA)
    if large_fits.size:
        line = log_std[large_fits]
        is_used = has_residual[large_fits]
        mean = (line * is_used).sum(axis=1, keepdims=True) / is_used.sum(axis=1, keepdims=True)
        centred = line - mean
        parabola = np.stack([ones[large_fits], centred, centred**2], axis=1)
        log_std[large_fits] = _fit_log_std(parabola, sizes[large_fits], is_used, start=line)
    return np.where(data.is_used, np.exp(2 * log_std), 0)


def _absolute_residuals(
    data: FitData, fit: Fit, one_minus_h: Floats, studentized: Floats
) -> Floats:
    """Return the absolute residuals corrected for leverage, or NaN for a row that has none.

    A gross outlier would tilt the fit and inflate its own variance, and so mask itself. A fit with
    such an outlier is therefore repeated without its most extreme row.
    """
    sizes = np.where(data.is_used, np.abs(fit.pearson_residual) / np.sqrt(one_minus_h), np.nan)
    extremeness = np.nan_to_num(np.abs(studentized) * data.is_used)
    fits = np.flatnonzero(max_abs(extremeness) > _GROSS_OUTLIER)
    if fits.size == 0:
        return sizes

    other_rows = FitData(data.y_minus_offset[fits], data.x[fits], data.weights[fits])
    most_extreme = (np.arange(fits.size), extremeness[fits].argmax(axis=1))
    other_rows.y[most_extreme] = 0
    other_rows.weights[most_extreme] = 0
    refit = least_squares(other_rows)
    _, one_minus_h = refit.basis.leverage()
    sizes[fits] = np.where(
        other_rows.is_used, np.abs(refit.pearson_residual) / np.sqrt(one_minus_h), np.nan
    )
    return sizes


def _fit_log_std(x: Floats, sizes: Floats, is_used: Bools, start: Floats) -> Floats:
    """Fit the log of the standard deviation as a linear function of ``x`` (fits, terms, rows).

    Each step divides the absolute residuals ``sizes`` by the current standard deviations, clips
    them, and regresses their relative excess over the expected mean on ``x``. At the solution, no
    term explains any of that excess.
    """
    basis = Basis.decompose(x, is_used.astype(np.float64))
    log_std = start.copy()
    active = np.arange(len(start))  # the fits that have not converged
    for _ in range(_MAX_STEPS):
        active_basis = basis.take(active)
        active_rows = is_used[active]
        excess = np.minimum(sizes[active] / np.exp(log_std[active]), _CLIP) / _CLIPPED_MEAN - 1
        coordinates = matvec(active_basis.q, np.where(active_rows, excess, 0))
        coefficients = matvec(active_basis.inverse, coordinates) / active_basis.length
        step = linear_combination(coefficients, x if active.size == len(x) else x[active])
        log_std[active] += step
        active = active[max_abs(step * active_rows) > _TOLERANCE]
        if active.size == 0:
            break

    # Do not extrapolate to the rows that were left out.
    lowest = log_std.min(axis=1, keepdims=True, where=is_used, initial=np.inf)
    highest = log_std.max(axis=1, keepdims=True, where=is_used, initial=-np.inf)
    return np.clip(log_std, lowest, highest)


def rescale_residuals(
    data: FitData,
    fit: Fit,
    variances: Floats,
    leverage: Floats,
    standardized: Floats,
    studentized: Floats,
) -> tuple[Floats, Floats]:
    """Return the standardized and the studentized residuals under unequal variances.

    ``variances`` is known up to a factor, and is 0 in the rows that are not used. A fit whose
    variances are all equal keeps the residuals that are passed in, because those are accurate even
    next to a gross outlier.
    """
    largest = variances.max(axis=1, keepdims=True, initial=0)
    is_unequal = (data.is_used & (variances != largest)).any(axis=1, keepdims=True)
    rescaled = _standardize(data, fit, variances, leverage)
    standardized = np.where(is_unequal, rescaled, standardized)

    # This is the usual formula for equal variances. It gives infinity for a row that outweighs the
    # whole sum of squares.
    df = (data.n - fit.basis.rank)[:, np.newaxis]
    remaining = np.where(df > 1, np.maximum(df - rescaled**2, 0), np.nan)
    studentized = np.where(is_unequal, rescaled * np.sqrt((df - 1) / remaining), studentized)
    return standardized, studentized


def _standardize(data: FitData, fit: Fit, variances: Floats, leverage: Floats) -> Floats:
    """Divide each residual by its standard deviation, estimating the variances' common factor."""
    variances = variances / max_abs(variances)[:, np.newaxis]
    residual_variance = _residual_variances(fit.basis, variances, leverage)
    variances = np.where(data.is_used, variances, np.inf)
    expected_norm = np.sqrt((residual_variance / variances).sum(axis=1))
    scale = (norm(fit.pearson_residual / np.sqrt(variances)) / expected_norm)[:, np.newaxis]
    standardized = fit.pearson_residual / scale / np.sqrt(residual_variance)
    return np.where(residual_variance > 0, standardized, np.nan)


def _residual_variances(basis: Basis, variances: Floats, leverage: Floats) -> Floats:
    """Return the diagonal of (I - H) V (I - H), for the hat matrix H and the variances V."""
    std = np.sqrt(variances)
    # With H = Q Q' and Q' V Q = R' R, the diagonal of H V H holds the squared rows of Q R'.
    weighted_basis = Basis.decompose(basis.q, std, tolerance=0)
    r = weighted_basis.r * weighted_basis.length[:, np.newaxis]
    fitted_variance = sum_of_squares(basis.q.swapaxes(1, 2) @ r.swapaxes(1, 2))
    residual_variance = variances * (1 - 2 * leverage) + fitted_variance

    # Where that sum cancels, use the row's column of I - H instead.
    for fits, rows in one_row_per_fit(residual_variance < CANCELLATION_LIMIT * fitted_variance):
        residual_variance[fits, rows] = sum_of_squares(
            basis.take(fits).residual_maker_column(rows) * std[fits]
        )
    return residual_variance
