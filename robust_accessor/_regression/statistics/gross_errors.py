"""Find a single row that ruins a least-squares fit, as a typing error does.

A row is a *gross error* if it meets all of these conditions:

1. It moves a coefficient by more than 5 standard errors (DFBETAS; Belsley, Kuh and Welsch 1980).
2. Its studentized residual is beyond 8.
3. The Bonferroni p-value of that residual is below ``LEVEL``. This bounds the false-positive rate
   under normal errors for every design, also in small fits, where a residual of 8 is common.

All three follow from the QR decomposition of the fit. One pass over the rows rules out nearly all
of them, and only the remaining candidates are tested.

The finding reaches the warning as a note on the fit's status, so it needs no field in the result.
"""

import numpy as np
import scipy

from robust_accessor._core.types import Floats, Ints
from robust_accessor._regression.statistics import fits
from robust_accessor._regression.statistics.basis import NOISE, norm, peak, squares, times
from robust_accessor._regression.statistics.fits import Fit, FitData

#: The largest probability that a call warns on data with normal errors.
LEVEL = 5e-4
_MIN_DFBETAS = 5
_MIN_STUDENTIZED = 8
#: If 1 - leverage is smaller, it has too few correct digits, and the fit is repeated instead.
_MIN_SLACK = 1e-8

# Bits 16 to 23 of a note hold -10 log10(p), rounded down. The higher bits hold the row's position.
_PVALUE_SHIFT = 16
_ROW_SHIFT = 24
_MAX_DECIBELS = 255


def gross_error_notes(data: FitData, fit: Fit) -> Ints:
    """Return a note for each fit that describes its worst gross error, or 0 if it has none."""
    notes = np.zeros(len(data.y), np.int64)
    df = data.n - fit.basis.rank - 1  # of the fit without one row
    samples, rows, slack = _find_candidates(data, fit, df)
    if samples.size == 0:
        return notes

    studentized = _studentize(data, fit, df, samples, rows, slack)
    inverse = fit.basis.inverse[samples]
    pulls = times(inverse, fit.basis.q[samples, :, rows]) / norm(inverse)
    # fmax ignores the NaN of a collinear term.
    dfbetas = np.fmax.reduce(np.abs(pulls), axis=1) * studentized / np.sqrt(slack)
    pvalue = 2 * data.n[samples] * scipy.special.stdtr(df[samples], -studentized)
    is_gross = (dfbetas > _MIN_DFBETAS) & (studentized > _MIN_STUDENTIZED) & (pvalue < LEVEL)

    # Sort by decreasing DFBETAS, so that the first entry of each fit is its worst row.
    gross = np.flatnonzero(is_gross)
    gross = gross[np.argsort(-dfbetas[gross])]
    ruined, first = np.unique(samples[gross], return_index=True)
    worst = gross[first]
    decibels = np.minimum(-10 * np.log10(pvalue[worst]), _MAX_DECIBELS).astype(np.int64)
    notes[ruined] = (rows[worst] << _ROW_SHIFT) | (decibels << _PVALUE_SHIFT)
    return notes


def find_ruined_fits(notes: Ints, n_fits: int) -> tuple[Ints, Ints]:
    """Return the fits with a gross error that chance does not explain, and the row in each.

    ``notes`` may cover only a chunk of the ``n_fits`` fits of the call. The step-up procedure of
    Benjamini and Hochberg (1995) holds ``LEVEL`` for the whole call. It accepts one very small
    p-value, or many moderately small ones.
    """
    decibels = (notes >> _PVALUE_SHIFT) & _MAX_DECIBELS
    noted = np.flatnonzero(decibels)
    pvalues = 10 ** (-decibels[noted] / 10)
    ordered = np.sort(pvalues)
    limits = LEVEL * np.arange(1, noted.size + 1) / max(n_fits, 1)
    cutoff = ordered[ordered <= limits].max(initial=0)
    ruined = noted[pvalues <= cutoff]
    return ruined, notes[ruined] >> _ROW_SHIFT


def _find_candidates(data: FitData, fit: Fit, df: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the fit, the position and 1 - leverage of each row with a large studentized residual.

    With residual e, leverage h and residual sum of squares RSS, the studentized residual is beyond
    t exactly if h + e² / (RSS t² / (t² + df)) > 1.
    """
    q = fit.basis.q
    limit = fit.scale * np.sqrt((df + 1) / (1 + df / _MIN_STUDENTIZED**2))
    limit[(df < 1) | (limit == 0)] = np.nan
    if q.shape[2] > 1000:
        # In long fits, a bound on that sum usually rules out all rows without a temporary array.
        bound = squares(peak(q)) + (peak(fit.weighted) / limit) ** 2
        if not (bound > 1 - _MIN_SLACK).any():
            return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)

    score = fit.weighted / limit[:, np.newaxis]
    score *= score
    leverage = np.einsum("ftr,ftr->fr", q, q)
    score += leverage
    samples, rows = np.divmod(np.flatnonzero(score > 1 - _MIN_SLACK), q.shape[2])
    slack = np.maximum(1 - leverage[samples, rows], _MIN_SLACK)

    # The only row of a level has a leverage of 1 and no residual, and is not worth a second fit.
    # So has a row with a fill value such as 1e20 in a predictor, which must remain a candidate.
    has_residual = np.abs(fit.weighted[samples, rows]) > fit.noise[samples]
    is_huge = peak(data.x[samples, :, rows]) > 1e10
    keep = has_residual | is_huge
    return samples[keep], rows[keep], slack[keep]


def _studentize(
    data: FitData, fit: Fit, df: Ints, samples: Ints, rows: Ints, slack: Floats
) -> Floats:
    """Return the absolute studentized residual of each candidate."""
    df = df[samples]
    # All sums of squares are fractions of that of the full fit, so that they cannot overflow.
    length = fit.scale[samples] * np.sqrt(df + 1)
    removed = (fit.weighted[samples, rows] / length) ** 2 / slack
    for candidate in np.flatnonzero(slack == _MIN_SLACK):
        removed[candidate] = _removed_by_refit(data, fit, samples[candidate], rows[candidate])
    variance = np.maximum(1 - removed, 0) / df

    # A few rounded values often lie exactly on a line, and any other row would then be infinitely
    # far from it. Their variance is taken to be at least that of the rounding.
    is_exact = removed > 1 - 1e-6
    if is_exact.any():
        rounding = _rounding_error(data, samples[is_exact]) / length[is_exact]
        variance[is_exact] = np.maximum(variance[is_exact], rounding**2)
    return np.sqrt(removed / variance)


def _removed_by_refit(data: FitData, fit: Fit, sample: int, row: int) -> float:
    """Return the fraction of a fit's residual sum of squares that disappears without one row."""
    others = np.arange(data.y.shape[1]) != row
    rest = FitData(
        data.net[[sample]][:, others],
        data.x[[sample]][:, :, others],
        data.weights[[sample]][:, others],
    )
    refit = fits.least_squares(rest)
    if refit.basis.rank[0] < fit.basis.rank[sample]:
        return 0.0  # The row determines a term alone, so no other row contradicts it.
    remaining = norm(refit.weighted) / norm(fit.weighted[[sample]])
    return float(1 - remaining[0] ** 2)


def _rounding_error(data: FitData, samples: Ints) -> Floats:
    """Return the weighted standard deviation of rounding the response to its smallest step."""
    weights = data.weights[samples]
    y = np.sort(np.where(weights > 0, data.y[samples], np.nan), axis=1)
    steps = np.diff(y, axis=1)
    is_step = steps > NOISE * np.abs(y[:, 1:])
    step = steps.min(axis=1, where=is_step, initial=np.inf)
    mean_weight = weights.sum(axis=1) / data.n[samples]
    return np.asarray(step * np.sqrt(mean_weight / 12))
