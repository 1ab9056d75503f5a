"""Sandwich standard errors, which allow for heteroskedasticity, autocorrelation or clusters.

A classical standard error is the residual standard deviation times a factor that depends only on
the design. Each estimator here replaces that standard deviation by one *scale* for each term.

The scales are computed from *scores*. The score of a row for a term is the row's residual times its
*sensitivity* (``Basis.sensitivities``): how strongly the row's response moves that coefficient.
"""

from typing import NamedTuple

import numpy as np
import scipy

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._regression.statistics.basis import max_abs, norm
from robust_accessor._regression.statistics.fits import Fit, FitData

#: Clustered standard errors are noisy with fewer clusters than this.
MIN_CLUSTERS = 10
#: A term depends on too few clusters if, on independent rows, its clustered variance would be less
#: than this fraction of the true variance. The value is a heuristic.
_MIN_VARIANCE_FRACTION = 0.5
#: Below this fraction, the clustered variance is only a rounding error.
_NEGLIGIBLE_FRACTION = 1e-10


class ErrorScale(NamedTuple):
    #: (fits, terms), or (fits, 1) if all terms have the same scale.
    scale: Floats
    #: Flags of ``FIT_DIAGNOSTICS``, which say why the standard errors may be wrong.
    diagnostics: dict[str, Bools]
    #: (fits, 1). The degrees of freedom, if the estimator has its own.
    df: Ints | None = None


def hc_scale(data: FitData, fit: Fit, cov: str) -> ErrorScale:
    """Return the scale of "HC0", "HC1", "HC2" or "HC3" (MacKinnon and White 1985)."""
    residuals = fit.pearson_residual
    if cov == "HC1":
        residuals = residuals * np.sqrt(_df_correction(data, fit))
    elif cov in ("HC2", "HC3"):
        _, one_minus_h = fit.basis.leverage()
        residuals = residuals / (one_minus_h if cov == "HC3" else np.sqrt(one_minus_h))
        residuals = np.where(one_minus_h > 0, residuals, np.nan)
    return ErrorScale(norm(_scores(fit, fit.basis.sensitivities(), residuals)), diagnostics={})


def hac_scale(data: FitData, fit: Fit, lags: int | None) -> ErrorScale:
    """Return the scale of Newey and West (1987).

    Their weighted sum over the lags equals the sum of the squared totals of all windows of
    ``lags`` + 1 rows, divided by that width. With cumulative sums, the time is linear in the number
    of rows. As in R, a row that is not used leaves no gap.
    """
    n = data.n[:, np.newaxis]
    n_padded_rows = data.y.shape[1]
    if lags is None:
        # The usual rule of thumb for the number of lags. The margin keeps rounding error from
        # lowering a result that is a whole number.
        width = 1 + np.floor(4 * (n / 100) ** (2 / 9) + 1e-9)
    else:
        width = 1 + np.full(n.shape, float(lags))

    scores = _scores(fit, fit.basis.sensitivities(), fit.pearson_residual)
    used_first = np.argsort(~data.is_used, axis=1, kind="stable")[:, np.newaxis]
    cumulative = np.zeros((*scores.shape[:2], n_padded_rows + 1))
    np.cumsum(np.take_along_axis(scores, used_first, axis=2), axis=2, out=cumulative[..., 1:])

    # The scores add up to 0, so windows that hold all rows add nothing, and no window needs to be
    # wider than the fit. Windows that overhang either end are cut off.
    capped_width = np.minimum(width, n).astype(np.int64)
    stops = np.arange(1, n_padded_rows + capped_width.max(initial=0))
    starts = np.clip(stops - capped_width, 0, n_padded_rows)[:, np.newaxis]
    stops = np.minimum(stops, n_padded_rows)
    window_totals = cumulative[..., stops] - np.take_along_axis(cumulative, starts, axis=2)
    scale = norm(window_totals) * np.sqrt(_df_correction(data, fit) / width)

    diagnostics = {"has_too_many_lags": (width > n)[:, 0]}
    # With no lags, the standard errors do not depend on the order of the rows.
    if data.dates is not None and lags != 0:
        diagnostics["has_unsorted_dates"] = _has_unsorted_dates(data.dates, data.is_used)
    return ErrorScale(scale, diagnostics)


def clustered_scale(data: FitData, fit: Fit) -> ErrorScale:
    """Return the scale of Liang and Zeger (1986), with the small-sample factor of HC1."""
    n_fits, n_terms, _ = data.x.shape
    sensitivities = fit.basis.sensitivities()
    clusters = _find_clusters(data)
    scores = _scores(fit, sensitivities, fit.pearson_residual)
    # The scores are divided by their largest value, so that their squares cannot overflow.
    largest_score = max_abs(scores)
    unit = np.where(largest_score > 0, largest_score, 1)
    q = fit.basis.q.swapaxes(1, 2).reshape(-1, n_terms)

    variance = np.empty((n_fits, n_terms))
    # The fraction of the true variance that the estimator would miss on independent rows, because
    # the fit absorbs it (Bell and McCaffrey 2002).
    bias = np.empty((n_fits, n_terms))
    ones = np.ones((len(q), 1))  # gives the plain total of each cluster
    for term in range(n_terms):
        variance[:, term] = clusters.sum_squared_totals(scores[:, term] / unit[:, [term]], ones)
        bias[:, term] = clusters.sum_squared_totals(sensitivities[:, term], q)

    n = data.n[:, np.newaxis]
    n_clusters = np.bincount(clusters.fits, minlength=n_fits)[:, np.newaxis]
    correction = n_clusters / (n_clusters - 1) * (n - 1) / n * _df_correction(data, fit)
    captured_fraction = np.where(fit.basis.is_kept, 1 - bias, 1)
    is_estimable = captured_fraction > _NEGLIGIBLE_FRACTION
    scale = np.where(is_estimable, np.sqrt(variance * correction) * unit, np.nan)

    has_few_clusters = n_clusters[:, 0] < MIN_CLUSTERS
    is_underestimated = is_estimable & (captured_fraction * correction < _MIN_VARIANCE_FRACTION)
    diagnostics = {
        "has_few_clusters": has_few_clusters,
        "has_dominant_cluster": is_underestimated.any(axis=1) & ~has_few_clusters,
    }
    return ErrorScale(scale, diagnostics, df=np.maximum(n_clusters - 1, 1))


class _Clusters(NamedTuple):
    """The clusters of all fits, in the layout of a sparse matrix with a row for each cluster."""

    #: The rows in use, cluster after cluster, as positions in a flattened (fits, rows) array.
    rows: Ints
    #: Where each cluster starts in ``rows``, followed by the length of ``rows``.
    edges: Ints
    #: The fit that each cluster belongs to.
    fits: Ints

    def sum_squared_totals(self, values: Floats, columns: Floats) -> Floats:
        """Total ``values`` times each column within each cluster, and sum the squares by fit.

        ``values`` is (fits, rows), ``columns`` is (fits * rows, k), and the result is (fits,).
        """
        shape = (self.fits.size, values.size)
        entries = (values.ravel()[self.rows], self.rows, self.edges)
        totals = scipy.sparse.csr_array(entries, shape=shape) @ columns
        by_fit = np.bincount(self.fits, np.square(totals).sum(axis=1), minlength=len(values))
        return np.asarray(by_fit, np.float64)


def _find_clusters(data: FitData) -> _Clusters:
    assert data.cluster is not None
    keys = np.where(data.is_used, data.cluster, np.inf)  # Unused rows sort last.
    order = np.argsort(keys, axis=1, kind="stable")
    keys = np.take_along_axis(keys, order, axis=1)
    is_used = keys < np.inf

    starts_cluster = (np.diff(keys, axis=1, prepend=-np.inf) != 0)[is_used]
    fit_of_row = np.nonzero(is_used)[0]
    rows = order[is_used] + fit_of_row * keys.shape[1]
    edges = np.append(np.flatnonzero(starts_cluster), rows.size)
    return _Clusters(rows, edges, fit_of_row[starts_cluster])


def _df_correction(data: FitData, fit: Fit) -> Floats:
    """Return n / (n - rank), with the shape (fits, 1)."""
    return (data.n / np.maximum(data.n - fit.basis.rank, 1))[:, np.newaxis]


def _scores(fit: Fit, sensitivities: Floats, residuals: Floats) -> Floats:
    """Return how far each row has moved each coefficient, as (fits, terms, rows).

    The scores of a term are 0 if all rows that affect the term are fitted to within rounding.
    """
    exceeds_rounding = (
        norm(sensitivities * fit.pearson_residual[:, np.newaxis])
        > fit.rounding_error[:, np.newaxis]
    )
    # A NaN residual must not reach the terms that its row does not affect.
    scores = np.where(sensitivities != 0, sensitivities * residuals[:, np.newaxis], 0)
    scores *= exceeds_rounding[..., np.newaxis]  # Multiplying keeps NaN, unlike assigning 0.
    return scores


def _has_unsorted_dates(dates: Floats, is_used: Bools) -> Bools:
    """Return whether each fit's dates neither ascend nor descend. The inputs are (fits, rows)."""
    dates = np.where(is_used, dates, np.nan)
    # fmax and fmin skip NaN, so each date is compared with all the known dates before it.
    steps_back = dates < np.fmax.accumulate(dates, axis=1)
    steps_forward = dates > np.fmin.accumulate(dates, axis=1)
    return np.asarray(steps_back.any(axis=1) & steps_forward.any(axis=1))
