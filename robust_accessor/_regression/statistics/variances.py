"""Residuals of least squares, judged by variances that differ from row to row."""

from typing import Any

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._regression.statistics.basis import (
    CANCELLED,
    Basis,
    combine,
    in_turn,
    norm,
    peak,
    squares,
    times,
)
from robust_accessor._regression.statistics.fits import Fit, FitData, least_squares
from robust_accessor._regression.statistics.resistant import median

#: A residual counts for at most so many standard deviations; and the mean of that for normal ones.
_CLIP, _CLIPPED_MEAN = 2.5, 0.793876
#: With fewer rows, a curve that can bend would follow an outlier at either end.
_ROWS_TO_BEND = 100
#: No residual counts as less than this share of the usual one, so that no variance becomes 0.
_LEAST = 1e-3
#: Beyond this studentized residual, the wildest row has no say in the variances.
_GROSS = 8
_STEPS, _TOLERANCE = 200, 1e-9


def _log_size(x: Floats, sizes: Floats, used: Bools, start: Floats) -> Floats:
    """The combination of ``x`` that leaves the clipped sizes their mean under each of its terms.

    In a row that is not used, it is held within its range in the others.
    """
    basis, log, fits = Basis.of(x, used.astype(np.float64)), start.copy(), np.arange(len(start))
    for _ in range(_STEPS):
        part, rows = basis.take(fits), used[fits]
        excess = np.minimum(sizes[fits] / np.exp(log[fits]), _CLIP) / _CLIPPED_MEAN - 1
        change = times(part.inverse, times(part.q, np.where(rows, excess, 0))) / part.length
        step = combine(change, x if fits.size == len(x) else x[fits])
        log[fits] += step
        if (fits := fits[peak(step * rows) > _TOLERANCE]).size == 0:
            break
    how: dict[str, Any] = {"axis": 1, "keepdims": True, "where": used}
    return np.clip(log, log.min(initial=np.inf, **how), log.max(initial=-np.inf, **how))


def _sizes(data: FitData, fit: Fit, slack: Floats, studentized: Floats) -> Floats:
    """Of the residuals, or NaN. A gross outlier would tilt the fit, and explain itself away."""
    sizes = np.where(data.used, np.abs(fit.weighted) / np.sqrt(slack), np.nan)
    wildness = np.nan_to_num(np.abs(studentized) * data.used)
    if (some := np.flatnonzero(peak(wildness) > _GROSS)).size:
        y, weights = data.net[some], data.weights[some]
        wildest = np.arange(some.size), wildness[some].argmax(axis=1)
        y[wildest] = weights[wildest] = 0
        fit = least_squares(rest := FitData(y, data.x[some], weights))
        slack = fit.basis.leverage()[1]
        sizes[some] = np.where(rest.used, np.abs(fit.weighted) / np.sqrt(slack), np.nan)
    return sizes


def estimated(
    data: FitData, fit: Fit, slack: Floats, studentized: Floats, intercept: bool
) -> Floats:
    """Log-linear in the terms, and in a large sample then a parabola in that line.

    The bend serves noise that grows as a power of a term. ``slack`` is NaN where h is 1.
    """
    used = (sizes := _sizes(data, fit, slack, studentized)) < np.inf
    usual = median(np.where(used & (sizes > 0), sizes, np.inf))[:, np.newaxis]
    sizes, ones = np.fmax(sizes / usual, _LEAST), np.ones_like(sizes)
    x = data.x if intercept else np.concatenate([ones[:, np.newaxis], data.x], axis=1)
    log = _log_size(x, sizes, used, np.zeros_like(sizes))
    if (some := np.flatnonzero(data.n >= _ROWS_TO_BEND)).size:
        line, rows = log[some], used[some]
        centred = line - (line * rows).sum(axis=1, keepdims=True) / rows.sum(axis=1, keepdims=True)
        curve = np.stack([ones[some], centred, centred**2], axis=1)
        log[some] = _log_size(curve, sizes[some], rows, line)
    return np.where(data.used, np.exp(2 * log), 0)


def _of_residuals(basis: Basis, variances: Floats, h: Floats) -> Floats:
    """The diagonal of (I - H) V (I - H): the row's own part, and that of all the others."""
    root = np.sqrt(variances)
    mixed = Basis.of(basis.q, root, 0)
    every = squares(basis.q.swapaxes(1, 2) @ (mixed.r * mixed.length[:, np.newaxis]).swapaxes(1, 2))
    found = variances * (1 - 2 * h) + every
    for fits, rows in in_turn(found < CANCELLED * every):
        found[fits, rows] = squares(basis.take(fits).beyond(rows) * root[fits])
    return found


def standardized(data: FitData, fit: Fit, variances: Floats, h: Floats) -> Floats:
    """``variances`` are known up to a factor, and 0 in the rows that stay out."""
    variances = variances / peak(variances)[:, np.newaxis]
    spread = _of_residuals(fit.basis, variances, h)
    variances = np.where(data.used, variances, np.inf)
    scale = norm(fit.weighted / np.sqrt(variances)) / np.sqrt((spread / variances).sum(axis=1))
    return np.where(spread > 0, fit.weighted / scale[:, np.newaxis] / np.sqrt(spread), np.nan)


def studentized(standardized: Floats, freedom: Ints) -> Floats:
    """As with equal variances. It is infinite where a row outweighs the whole sum of squares."""
    rest = np.where(freedom > 1, np.maximum(freedom - standardized**2, 0), np.nan)
    return standardized * np.sqrt((freedom - 1) / rest)
